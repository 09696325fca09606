//! The climbs from many starts: which is best, whether that can be trusted, and the fit there.

use super::climb::{Climb, Ending};
use super::soundness::Flaw;
use crate::model::Fit;

/// Climbs whose log-likelihoods are this close have found the same maximum.
const SAME_MAXIMUM: f64 = 0.01;
/// Climbs that stopped early may be this far apart, and still have been on the same hill.
pub const SAME_HILL: f64 = 0.05;
/// Other maxima within this distance of the best show how rugged the likelihood is at its top.
const NEARLY_AS_HIGH: f64 = 2.0;
/// A maximum at which a state holds only outliers wins if it is this much higher than the sound ones.
const OUTLIER_MARGIN: f64 = 10.0;
/// The search ends at once if this share of the starts agree. If not, it takes at least so many
/// starts, and goes on until so many have found the best maximum.
const AGREEMENT: f64 = 0.9;
const ENOUGH_STARTS: usize = 50;
const ENOUGH_REPEATS: usize = 6;

/// A climb, with the reason why its maximum is spurious, if it is. A climb that ends below the best
/// of the earlier rounds is not judged.
#[derive(Clone, Debug)]
pub struct Judged<P> {
    pub climb: Climb<P>,
    pub flaw: Option<Flaw>,
    /// It began at the best maximum so far, with one state changed, and rose no higher. Its return
    /// to that maximum is then no evidence for it.
    pub is_echo: bool,
}

impl<P> Judged<P> {
    fn has_collapsed(&self) -> bool {
        self.climb.ending == Ending::Collapsed
    }

    /// The log-likelihood that a sound maximum must exceed to be preferred.
    pub fn merit(&self) -> f64 {
        match &self.flaw {
            None if !self.has_collapsed() => self.climb.log_likelihood,
            Some(flaw) if !flaw.is_narrow() => self.climb.log_likelihood - OUTLIER_MARGIN,
            _ => f64::NEG_INFINITY,
        }
    }
}

#[derive(Debug)]
pub struct Search<P> {
    /// The best first: sound maxima before spurious ones, and those before collapsed ones.
    pub ranked: Vec<Judged<P>>,
    /// The starts that were tried, those that failed included.
    pub starts: usize,
    /// Whether starts were to be added until the best maximum had been found again.
    pub is_open_ended: bool,
}

impl<P> Search<P> {
    pub fn best(&self) -> &Climb<P> {
        &self.ranked[0].climb
    }

    /// The sort is stable, so that of equal climbs the earliest wins.
    pub fn rank(&mut self) {
        self.ranked.sort_by(|a, b| {
            (b.merit().total_cmp(&a.merit()))
                .then(a.has_collapsed().cmp(&b.has_collapsed()))
                .then(b.climb.log_likelihood.total_cmp(&a.climb.log_likelihood))
        });
    }

    /// How far each climb that did not collapse ended below the best.
    fn shortfalls(&self) -> impl Iterator<Item = (f64, &Judged<P>)> {
        let finite = self.ranked.iter().filter(|judged| !judged.has_collapsed());
        finite.map(|judged| (self.best().log_likelihood - judged.climb.log_likelihood, judged))
    }

    /// How many starts ended within some distance of the best.
    fn repeats(&self, distance: f64) -> usize {
        self.shortfalls()
            .filter(|(shortfall, judged)| shortfall.abs() < distance && !judged.is_echo)
            .count()
    }

    /// How many other maxima are nearly as high as the best.
    fn close_rivals(&self) -> usize {
        let close = self.shortfalls().filter(|(shortfall, judged)| {
            (SAME_HILL..NEARLY_AS_HIGH).contains(shortfall) && judged.flaw.is_none()
        });
        let mut shortfalls = Vec::from_iter(close.map(|(shortfall, _)| shortfall));
        shortfalls.dedup_by(|next, kept| *next - *kept < 2.0 * SAME_HILL);
        shortfalls.len()
    }

    /// Whether a higher maximum is unlikely enough to stop.
    pub fn is_settled(&self) -> bool {
        let repeats = self.repeats(SAME_HILL);
        let is_unanimous = repeats as f64 >= AGREEMENT * self.starts as f64;
        let is_repeated =
            self.starts >= ENOUGH_STARTS && repeats >= ENOUGH_REPEATS.max(self.close_rivals());
        (is_unanimous || is_repeated) && self.doubt().is_none()
    }

    /// Why there may well be a higher maximum, if that is so.
    fn doubt(&self) -> Option<String> {
        let repeats = self.repeats(SAME_MAXIMUM);
        let rivals = self.close_rivals();
        let others = if rivals > 1 {
            format!(", and {rivals} others are nearly as high")
        } else {
            String::new()
        };
        (self.is_open_ended && (repeats == 1 || 2 * repeats < rivals)).then(|| {
            format!(
                "only {repeats} of {} starts found this maximum{others}, so there may be a higher \
                 one; set `starts` higher, or try fewer states",
                self.starts
            )
        })
    }

    /// The best climb, and after it all others within some distance of it.
    pub fn within(&self, distance: f64) -> impl Iterator<Item = &Climb<P>> {
        let lowest = self.ranked[0].merit() - distance;
        let others = self.ranked[1..].iter().filter(move |judged| judged.merit() > lowest);
        std::iter::once(self.best()).chain(others.map(|judged| &judged.climb))
    }

    /// The same, with one climb for each height.
    pub fn contenders(&self, distance: f64) -> impl Iterator<Item = &Climb<P>> {
        let mut last = f64::INFINITY;
        self.within(distance).filter(move |climb| {
            let is_new = (last - climb.log_likelihood).abs() > SAME_HILL;
            last = if is_new { climb.log_likelihood } else { last };
            is_new
        })
    }

    /// A fit at the best climb's estimates, flagged unless that climb can be trusted.
    pub fn fit(&self, estimates: Vec<f64>) -> Fit {
        self.fit_at(&self.ranked[0], estimates)
    }

    fn fit_at(&self, Judged { climb: best, flaw, .. }: &Judged<P>, estimates: Vec<f64>) -> Fit {
        let count = |applies: fn(&Judged<P>) -> bool| {
            self.ranked.iter().filter(|judged| applies(judged)).count() as f64
        };
        let mut fit = Fit::from_point(estimates, None);
        fit.iterations = Some(self.ranked.iter().map(|judged| judged.climb.iterations).sum());
        fit.log_likelihood = (best.ending != Ending::Collapsed).then_some(best.log_likelihood);
        fit.add_statistic("starts", self.starts as f64, None);
        fit.add_statistic("starts_at_best", self.repeats(SAME_MAXIMUM) as f64, None);
        fit.add_statistic("starts_collapsed", count(Judged::has_collapsed), None);
        match best.ending {
            Ending::Converged | Ending::Abandoned => {}
            Ending::IterationCap => fit.flag(format!(
                "not converged after {} iterations; raise max_iterations",
                best.iterations
            )),
            Ending::Fell => fit.flag("not converged: the likelihood fell in an EM step"),
            Ending::Stalled => fit
                .flag("not converged: no step raises the likelihood, but the gradient is not zero"),
            Ending::Collapsed => fit.flag(
                "a variance collapsed to zero from every start, as on repeated values or a lone \
                 outlier; try more starts, fewer states or a sampler",
            ),
        }
        if let Some(flaw) = flaw {
            fit.flag(format!("{}; try fewer states", flaw.cause));
        } else if let Some(doubt) = self.doubt().filter(|_| best.ending != Ending::Collapsed) {
            fit.flag(doubt);
        }
        self.note_spurious(&mut fit);
        fit
    }

    /// Tells of the highest maximum, if it was passed over.
    fn note_spurious(&self, fit: &mut Fit) {
        let spurious = self
            .ranked
            .iter()
            .filter_map(|judged| Some((&judged.climb, &judged.flaw.as_ref()?.cause)));
        if let Some((climb, flaw)) =
            spurious.max_by(|a, b| a.0.log_likelihood.total_cmp(&b.0.log_likelihood))
            && climb.log_likelihood > self.best().log_likelihood + SAME_MAXIMUM
        {
            fit.note(format!(
                "a higher maximum, {:.2}, was passed over as spurious: there {flaw}",
                climb.log_likelihood
            ));
        }
    }
}

impl Search<Vec<f64>> {
    /// The fit at the best of some climbs that went on from the contenders, and which one that is.
    pub fn fit_after(&self, judged: &[Judged<Vec<f64>>]) -> (usize, Fit) {
        let winner = (0..judged.len())
            .fold(0, |best, at| if judged[at].merit() > judged[best].merit() { at } else { best });
        let mut fit = self.fit_at(&judged[winner], judged[winner].climb.point.clone());
        let more: usize = judged.iter().map(|own| own.climb.iterations).sum();
        fit.iterations = fit.iterations.map(|iterations| iterations + more);
        (winner, fit)
    }
}
