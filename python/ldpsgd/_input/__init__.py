"""Reading raw data: tables for a fit, and one record for a device."""
