//! Collection from real people: a record never leaves its [`Client`].

mod client;
mod messages;
mod server;

pub use client::Client;
pub use messages::{Query, Report, Ticket};
pub use server::Server;
