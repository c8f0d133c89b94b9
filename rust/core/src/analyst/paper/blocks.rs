//! How long the bootstrap's blocks are.

/// The γ of the paper's simulations.
pub(super) const PAPER_GAMMA: f64 = 0.51;
/// Fewer blocks than this measure a spread very roughly.
pub const FEW_BLOCKS: u64 = 10;
/// A path with fewer blocks than this is cut into this many stretches to be checked for drift.
pub const STRETCHES: u64 = 32;

/// The paper's ⌊n^0.75⌋. Square roots are rounded correctly, so whole powers come out exact.
pub fn paper_block_length(steps: u64) -> u64 {
    let root = (steps as f64).sqrt();
    ((root * root.sqrt()) as u64).max(1)
}

/// Blocks of n^β steps, for a β above γ as the paper's theorem on the bootstrap needs.
///
/// β moves in a straight line from the paper's 0.75 at its γ to 1 at γ = 1. That leaves few
/// blocks, so they are lengthened to fill the path.
pub fn default_block_length(steps: u64, gamma: f64) -> u64 {
    if gamma <= PAPER_GAMMA {
        return paper_block_length(steps);
    }
    let blocks = libm::pow(steps as f64, 0.25 * (1.0 - gamma) / (1.0 - PAPER_GAMMA));
    (steps / (blocks as u64).max(2)).max(1)
}

/// Whether the interval is the paper's to the letter, which takes the blocks' spread as exact.
pub fn is_papers_interval(blocks: u64, gamma: f64) -> bool {
    gamma <= PAPER_GAMMA && blocks >= FEW_BLOCKS
}
