//! The point of a record under a learnt clipping.

use crate::model::Model;
use crate::protocol::Clipping;
use crate::support::simd::Lanes;

/// `y` is the outcome after its dither.
#[inline(always)]
pub(super) fn point<const L: usize>(
    clipping: &Clipping,
    _model: &Model,
    _theta: &[Lanes<L>],
    _record: &[Lanes<L>],
    _y: &Lanes<L>,
    _point: &mut [Lanes<L>],
) {
    match *clipping {}
}

/// The point that stands in for a missing record.
pub(super) fn neutral(clipping: &Clipping, _model: &Model, _point: &mut [Lanes<1>]) {
    match *clipping {}
}
