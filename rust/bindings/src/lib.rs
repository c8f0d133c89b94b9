//! `ldpsgd._core`: conversions, the release of the GIL and signal checks. `_core.pyi` documents it.

mod bootstrap;
mod collect;
mod convert;
mod fit;
mod mechanisms;
mod messages;
mod own_runs;
mod rounds;
mod simulate;
mod stream;
mod watch;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_export]
    use crate::{
        bootstrap::{block_bootstrap, multipliers, percentile_interval},
        collect::{Client, Server},
        fit::{Fit, anytime_widening, t_critical},
        mechanisms::{mechanism_constants, mechanism_variance, privatize},
        messages::{Query, Report},
        own_runs::OwnRuns,
        rounds::{Round, Tally},
        simulate::{
            check_law, draw, random_bits, simd_levels, simulate, simulate_with_paths, truth,
        },
        stream::{Stream, check_settings, fit, parameter_names, seeded_draws},
    };
}
