//! The tally of a published round, which any machine can fill and merge.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::round::RoundForm;
use super::{Answer, PublicRound, Ticket, json};
use crate::protocol::{Report, Tally};
use crate::support::rows::{self, Column};
use crate::support::simd::any;
use crate::support::{Error, ExactSum, Progress, Result, ensure, invalid, limits};

/// The reports that are read between two looks at the progress.
const STRETCH: usize = 1024;

/// Exact sums of the reports to one round. The order of adding and merging changes nothing.
#[derive(Clone, Debug)]
pub struct RoundTally {
    round: PublicRound,
    sums: Tally<ExactSum>,
    /// A tally takes a random name with its first report, and a merged one holds the names of all
    /// its parts. So whatever shares a name with it has been counted in it, at least in part.
    parts: BTreeSet<Ticket>,
}

/// Each sum is a list of floats that add up to it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TallyForm {
    version: u32,
    round: RoundForm,
    parts: Vec<Ticket>,
    counts: Vec<u64>,
    sums: Vec<Vec<f64>>,
    squares: Vec<Vec<f64>>,
}

impl RoundTally {
    /// A tally with no reports yet.
    pub fn new(round: &PublicRound) -> Self {
        Self { round: round.clone(), sums: Tally::new(&round.round), parts: BTreeSet::new() }
    }

    /// The tally of one report, named after it so that it counts once.
    pub(crate) fn of_one(round: &PublicRound, answer: &Answer) -> Result<Self> {
        let mut tally = Self { parts: [answer.ticket].into(), ..Self::new(round) };
        tally.add(answer, None).map(|()| tally)
    }

    /// The round whose reports it takes.
    pub fn round(&self) -> &PublicRound {
        &self.round
    }

    /// The number of reports.
    pub fn people(&self) -> u64 {
        self.sums.count()
    }

    /// Whether another tally has the same round and the same sums, wherever it was filled.
    pub fn has_sums_of(&self, other: &Self) -> bool {
        self.round == other.round && self.rounded() == other.rounded()
    }

    /// The sums, rounded once.
    pub(crate) fn rounded(&self) -> Tally {
        self.sums.rounded()
    }

    /// Count a report. One that is refused changes nothing.
    ///
    /// `covariates` are the person's if they are public, with a category as its level's index.
    pub fn add(&mut self, answer: &Answer, covariates: Option<&[f64]>) -> Result<()> {
        let (round, question) = answer
            .place()
            .ok_or_else(|| invalid!("the report answers a query: give it to Server.update"))?;
        let own = self.round.id();
        ensure!(round == own, "the report answers round {round}, but this is a tally of {own}");
        let mut report = Report::blank(0);
        self.read(question as f64, &answer.values, &mut report)?;
        let round = self.round.round.clone();
        let row = round.row(covariates)?;
        self.make_room(1)?;
        match row {
            Some(row) => row.add_to(&mut self.sums, question, &report),
            None => self.sums.add(question, &report),
        }
        Ok(())
    }

    /// Count many reports, all or none: the number of each one's question, and a column for each
    /// of its values and of the public covariates, if there are any.
    pub fn add_columns(
        &mut self,
        questions: &dyn Column,
        values: &[&dyn Column],
        covariates: Option<&[&dyn Column]>,
        progress: &Progress,
    ) -> Result<()> {
        let (count, dim) = (rows::check(values, self.round.round.mechanism.dim())?, values.len());
        let asked = questions.rows();
        ensure!(asked == count, "there are {asked} question(s) for {count} report(s)");
        for rows in covariates.into_iter().flatten().map(|column| column.rows()) {
            ensure!(rows == count, "there are {rows} row(s) of covariates for {count} report(s)");
        }
        let (round, mut report) = (&*self.round.round, Report::blank(dim));
        let (mut sums, mut row) = (Tally::new(round), vec![0.0; dim]);
        let is_one_sign = dim == 1 && round.mechanism.signs().is_some() && round.public.is_none();
        let counted = match is_one_sign && covariates.is_none() {
            true => count_signs(questions, values[0], &mut sums, progress)?,
            false => 0,
        };
        for k in counted..count {
            row.iter_mut().zip(values).for_each(|(value, column)| *value = *column.get(k));
            let in_row = |error| invalid!("row {k}: {error}");
            let question = self.read(*questions.get(k), &row, &mut report).map_err(in_row)?;
            if covariates.is_none() && round.public.is_none() {
                sums.add(question, &report);
            } else {
                let x: Option<Vec<_>> =
                    covariates.map(|all| all.iter().map(|column| *column.get(k)).collect());
                let public = round.row(x.as_deref()).map_err(in_row)?;
                public.iter().for_each(|public| public.add_to(&mut sums, question, &report));
            }
            if k % STRETCH == 0 {
                progress.check()?;
            }
        }
        self.make_room(count as u64)?;
        self.sums.merge(&sums);
        Ok(())
    }

    /// Check a report, and return the number of its question.
    #[inline]
    fn read(&self, question: f64, values: &[f64], report: &mut Report<1>) -> Result<usize> {
        let (index, count) = (question as usize, self.round.questions());
        ensure!(
            index < count && index as f64 == question,
            "impossible report: its question must be a whole number below {count}, got {question}"
        );
        self.round.round.mechanism.read(values, report)?;
        Ok(index)
    }

    fn make_room(&mut self, people: u64) -> Result<()> {
        limits::check_count("the number of reports", self.people() + people, 0, limits::PEOPLE)?;
        if self.parts.is_empty() && people > 0 {
            self.parts.insert(Ticket::random()?);
        }
        Ok(())
    }

    /// [`Self::merge`] for a tally of which there is no copy, so that its names need not be kept.
    #[doc(hidden)]
    pub fn absorb(&mut self, mut other: Self) -> Result<()> {
        if !self.parts.is_empty() {
            other.parts.clear();
        }
        self.merge(&other)
    }

    /// Add another tally's reports. One that is refused changes nothing.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let (own, theirs) = (self.round.id(), other.round.id());
        ensure!(own == theirs, "the tally is of another round: {theirs}, not {own}");
        ensure!(
            self.round == other.round,
            "the tally's copy of round {own} has been altered. With public covariates, a tally is of \
             the round itself, not of round.at(x)"
        );
        ensure!(
            self.parts.is_disjoint(&other.parts),
            "the tally was already counted, in whole or in part: put new reports in a new Tally"
        );
        let people = self.people() + other.people();
        limits::check_count("the number of reports", people, 0, limits::PEOPLE)?;
        self.parts.extend(&other.parts);
        self.sums.merge(&other.sums);
        Ok(())
    }

    /// The message to send, which includes the round.
    pub fn to_json(&self) -> String {
        json::write(&TallyForm::from(self))
    }

    /// Read a message, and refuse one that no honest reports could make.
    pub fn from_json(text: &str) -> Result<Self> {
        json::read_strictly::<TallyForm>("tally", text, limits::TALLY_BYTES)?.try_into()
    }
}

/// Add reports of one sign each, quickly. It stops before a stretch that holds an impossible one,
/// and returns how many it has added.
fn count_signs(
    questions: &dyn Column,
    signs: &dyn Column,
    tally: &mut Tally<ExactSum>,
    progress: &Progress,
) -> Result<usize> {
    let (mut asked, mut answered) = ([0.0; STRETCH], [0.0; STRETCH]);
    // For each question, the number of -1 and of +1.
    let (mut counts, mut done) = (vec![[0u64; 2]; tally.counts().len()], 0);
    let last = counts.len() as f64 - 1.0;
    while done + STRETCH <= signs.rows() {
        questions.read(done, &mut asked);
        signs.read(done, &mut answered);
        let is_bad = |i: usize| {
            (asked[i].max(0.0).min(last) as i32 as f64 != asked[i]) | (answered[i].abs() != 1.0)
        };
        if any::<STRETCH>(is_bad) {
            break;
        }
        for (&question, &sign) in asked.iter().zip(&answered) {
            counts[question as i32 as usize][usize::from(sign > 0.0)] += 1;
        }
        done += STRETCH;
        progress.check()?;
    }
    for (question, [negative, positive]) in counts.into_iter().enumerate() {
        tally.add_signs(question, negative + positive, &[positive]);
    }
    Ok(done)
}

impl From<&RoundTally> for TallyForm {
    fn from(tally: &RoundTally) -> Self {
        let terms = |sums: &[ExactSum]| sums.iter().map(ExactSum::terms).collect();
        Self {
            version: 2,
            round: (*tally.round.form).clone(),
            parts: tally.parts.iter().copied().collect(),
            counts: tally.sums.counts().to_vec(),
            sums: terms(tally.sums.sums()),
            squares: terms(tally.sums.squares()),
        }
    }
}

impl TryFrom<TallyForm> for RoundTally {
    type Error = Error;

    fn try_from(form: TallyForm) -> Result<Self> {
        /// No sum of floats needs more terms.
        const TERMS: usize = 64;
        json::check_version("tally", form.version)?;
        ensure!(form.version == 2, "malformed tally: there are none in version {}", form.version);
        let round = PublicRound::checked(form.round)?;
        let is_sum =
            |terms: &Vec<f64>| terms.len() <= TERMS && terms.iter().all(|x| x.abs() < 1e300);
        ensure!(
            form.sums.iter().chain(&form.squares).all(is_sum),
            "impossible tally: a sum is too large, or has too many terms"
        );
        let [sums, squares] = [form.sums, form.squares]
            .map(|sums| sums.into_iter().map(ExactSum::from_iter).collect());
        let sums = Tally::restore(&round.round, form.counts, sums, squares).ok_or_else(|| {
            invalid!("impossible tally: its counts and sums do not fit its round")
        })?;
        sums.check(&round.round)?;
        let parts = BTreeSet::from_iter(form.parts.iter().copied());
        ensure!(
            parts.len() == form.parts.len()
                && (sums.count().min(1)..=sums.count()).contains(&(parts.len() as u64)),
            "impossible tally: it must name each of its parts once, and each must hold a report"
        );
        Ok(Self { round, sums, parts })
    }
}
