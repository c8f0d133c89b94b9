//! The closed list of mechanisms that version 0.1 exports. Programs match on it, so it cannot grow.

use serde::{Deserialize, Serialize};

use super::{Epsilon, Mechanism, MechanismSpec};
use crate::support::Result;

/// Which mechanism to use. [`MechanismSpec`] is the same list, open to new ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MechanismKind {
    /// The one of least variance.
    #[default]
    Auto,
    /// One sign, flipped with probability 1/(1 + e^ε). It is `OneBit` in one dimension.
    RandomizedResponse,
    /// Discrete Laplace noise on every coordinate.
    Laplace,
    /// Randomized response on one coordinate, or on a few when ε is large.
    OneBit,
    /// A random corner of the cube, likelier near the point.
    Cube,
    /// The point itself. Only an infinite ε gives this.
    None,
}

impl MechanismKind {
    /// A mechanism that is not in the list appears as `Auto`.
    pub(crate) fn nearest(name: MechanismSpec) -> Self {
        let listed =
            [Self::RandomizedResponse, Self::Laplace, Self::OneBit, Self::Cube, Self::None];
        listed.into_iter().find(|&kind| name == kind.into()).unwrap_or_default()
    }
}

impl From<MechanismKind> for MechanismSpec {
    fn from(kind: MechanismKind) -> Self {
        match kind {
            MechanismKind::Auto => Self::Auto,
            MechanismKind::RandomizedResponse => Self::RandomizedResponse,
            MechanismKind::Laplace => Self::Laplace,
            MechanismKind::OneBit => Self::OneBit,
            MechanismKind::Cube => Self::Cube,
            MechanismKind::None => Self::None,
        }
    }
}

impl Mechanism {
    /// [`Self::resolve`] for one of the closed list.
    pub fn new(kind: MechanismKind, epsilon: Epsilon, dim: usize) -> Result<Self> {
        Self::resolve(kind.into(), epsilon, dim)
    }

    /// [`Self::name`] in the closed list.
    pub fn kind(&self) -> MechanismKind {
        MechanismKind::nearest(self.name)
    }
}
