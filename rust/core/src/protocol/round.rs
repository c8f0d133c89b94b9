//! Public questions, and the rounds that they go out in.

use std::sync::Arc;

use super::deal::Deal;
use super::public::{Public, Score};
use super::{Clipping, Mechanism};
use crate::model::Model;
use crate::support::random::Draw;
use crate::support::{Result, ensure};

/// All that a person needs in order to answer.
#[derive(Clone, Copy)]
pub(crate) struct Question<'a> {
    /// One model or, under `bins`, one for each level.
    pub models: &'a [Model],
    /// Where the gradient is wanted, in the data's units.
    pub theta: &'a [f64],
    pub clipping: Option<&'a Clipping>,
    pub mechanism: &'a Mechanism,
}

impl Question<'_> {
    /// What a person draws who may have no record: the mechanism's needs, then the dither.
    pub fn draws(&self) -> Vec<Draw> {
        [self.mechanism.draws(false), vec![Draw::Coarse]].concat()
    }
}

/// What sets one question of a round apart from the others.
#[derive(Clone, Debug)]
pub(crate) struct Ask {
    /// How many of the round's people it is for: at least 1.
    pub share: u64,
    /// In the data's units. With public covariates it is the one offset of [`Public`].
    pub theta: Vec<f64>,
    /// Which of the round's models it asks about. Under `bins` it asks about all.
    pub level: usize,
    /// Whether its reports count in the tally's squares.
    pub keeps_squares: bool,
}

impl Ask {
    /// Refuse a question from elsewhere whose θ does not suit the mechanism.
    pub fn check(&self, mechanism: &Mechanism) -> Result<()> {
        let (given, dim) = (self.theta.len(), mechanism.dim());
        ensure!(given == dim, "theta must have {dim} value(s), got {given}");
        ensure!(!mechanism.is_bins() || self.theta.is_sorted(), "under 'bins' theta must ascend");
        Ok(())
    }
}

/// Questions that are asked of different people at the same time.
#[derive(Clone, Debug)]
pub(crate) struct Round {
    /// Under `bins` their levels ascend.
    pub models: Arc<[Model]>,
    pub mechanism: Arc<Mechanism>,
    pub clipping: Option<Clipping>,
    /// With public covariates, what turns each question into one about the outcome alone.
    pub public: Option<Arc<Public>>,
    asks: Vec<Ask>,
    /// The running sums of the shares.
    ends: Vec<u64>,
    deal: Deal,
}

impl Round {
    /// There must be at least one question.
    pub fn new(models: Arc<[Model]>, mechanism: Arc<Mechanism>, asks: Vec<Ask>) -> Self {
        let running_sum = |sum: &mut u64, ask: &Ask| {
            *sum += ask.share;
            Some(*sum)
        };
        let ends: Vec<u64> = asks.iter().scan(0, running_sum).collect();
        let deal = Deal::new(ends[asks.len() - 1], asks.len() as u64);
        Self { models, mechanism, clipping: None, public: None, asks, ends, deal }
    }

    pub fn with_clipping(self, clipping: Option<Clipping>) -> Self {
        Self { clipping, ..self }
    }

    pub fn with_public(self, public: Option<Arc<Public>>) -> Self {
        Self { public, ..self }
    }

    /// What a `robust` regression has learnt. With public covariates only a residual is clipped.
    pub fn learnt_clipping(&self, robust: bool) -> Option<Clipping> {
        match self.public.as_deref().map(|public| public.score) {
            Some(Score::Clipped { clip }) if robust => {
                Some(Clipping::Ranges { features: Vec::new(), residual: Some(clip) })
            }
            _ => self.clipping.clone(),
        }
    }

    pub fn asks(&self) -> &[Ask] {
        &self.asks
    }

    /// The number of people that it is designed for.
    #[inline(always)]
    pub fn size(&self) -> u64 {
        self.ends[self.ends.len() - 1]
    }

    #[inline(always)]
    pub fn question(&self, index: usize) -> Question<'_> {
        let ask = &self.asks[index];
        let models = if self.mechanism.is_bins() {
            &self.models
        } else {
            &self.models[ask.level..=ask.level]
        };
        let (clipping, mechanism) = (self.clipping.as_ref(), &*self.mechanism);
        Question { models, theta: &ask.theta, clipping, mechanism }
    }

    /// How many of some people each question gets, for a simulation that draws only their sums.
    pub fn shares_of(&self, people: u64) -> impl Iterator<Item = u64> {
        let size = u128::from(self.size());
        let up_to = move |place: u64| (u128::from(place) * u128::from(people) / size) as u64;
        self.asks.iter().zip(&self.ends).map(move |(ask, &end)| up_to(end) - up_to(end - ask.share))
    }

    /// With the shares laid end to end: the question at a place, and how many places it has left.
    #[inline(always)]
    pub fn at_place(&self, place: u64) -> (usize, u64) {
        let question = self.ends.partition_point(|&end| end <= place);
        (question, self.ends[question] - place)
    }

    /// The question of the person who comes after `dealt` others, and how many in a row get it.
    #[inline(always)]
    pub fn deal(&self, dealt: u64) -> (usize, u64) {
        let (place, in_hand) = self.deal.place(dealt);
        let (question, left) = self.at_place(place);
        (question, left.min(in_hand))
    }
}
