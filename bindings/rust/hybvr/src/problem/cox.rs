//! Cox's proportional hazards model.

use super::AnyProblem;
use super::linear::{Loss, Model};
use crate::callback::Failures;
use crate::error::Result;
use crate::ffi::{Handle, flag, int, labels, optional, sized, zeros};
use crate::matrix::Matrix;
use crate::matrix::backing::Backing;
use hybvr_sys as sys;
use std::ffi::CStr;

/// How the partial likelihood treats events at the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// Efron's approximation: the tied rows leave the risk set by equal parts.
    #[default]
    Efron,
    /// Breslow's approximation: each tied event sees the whole risk set.
    Breslow,
}

impl Ties {
    fn name(self) -> &'static CStr {
        match self {
            Self::Efron => c"efron",
            Self::Breslow => c"breslow",
        }
    }
}

/// The times and the form of a Cox model, for [`AnyProblem::cox`]. Its `x` has a weight for each column, and no
/// intercept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cox<'t> {
    starts: Option<&'t [f64]>,
    stops: &'t [f64],
    events: &'t [bool],
    strata: Option<&'t [usize]>,
    ties: Ties,
    standardize: bool,
}

impl<'t> Cox<'t> {
    /// Row `i` is at risk up to the time `stops[i]`. It then has an event if `events[i]`, and is otherwise censored.
    pub fn new(stops: &'t [f64], events: &'t [bool]) -> Self {
        Self { starts: None, stops, events, strata: None, ties: Ties::default(), standardize: false }
    }

    /// Row `i` is at risk only after the time `starts[i]`.
    #[must_use]
    pub fn starts(self, starts: &'t [f64]) -> Self {
        Self { starts: Some(starts), ..self }
    }

    /// Gives each row the number of its stratum. Each stratum has a baseline hazard of its own.
    #[must_use]
    pub fn strata(self, strata: &'t [usize]) -> Self {
        Self { strata: Some(strata), ..self }
    }

    /// The same model with another rule for ties than Efron's.
    #[must_use]
    pub fn ties(self, ties: Ties) -> Self {
        Self { ties, ..self }
    }

    /// As [`Model::standardize`].
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// The margin of each row, which is the logarithm of its hazard over the baseline hazard.
    pub fn margins(matrix: &Matrix<'_>, x: &[f64], offsets: Option<&[f64]>) -> Result<Vec<f64>> {
        // All losses with one output have the same margins.
        Model::new(Loss::Squared).intercept(false).margins(matrix, x, offsets)
    }
}

impl<'a, Mode> AnyProblem<'a, Mode> {
    /// The problem of Cox's negative log partial likelihood over the sum of the row weights. It copies the arrays of
    /// `model`, and takes weights, offsets and penalties as any linear model does.
    pub fn cox(matrix: &Matrix<'a>, model: Cox<'_>) -> Result<Self> {
        let rows = matrix.rows();
        let indicators: Vec<f64> = model.events.iter().copied().map(f64::from).collect();
        let (starts, stops) = (optional(model.starts, rows, "starts")?, sized(model.stops, rows, "stops")?);
        let (events, strata) = (sized(&indicators, rows, "events")?, labels(model.strata, rows, "strata")?);
        let (ties, flags) = (model.ties.name().as_ptr(), flag(model.standardize, sys::HYBVR_STANDARDIZE));
        // SAFETY: each array has a number for each row, and the matrix's data live for 'a.
        let handle = Handle::create(sys::hybvr_problem_destroy, |out| unsafe {
            sys::hybvr_problem_create_cox(matrix.handle.get(), starts, stops, events, strata, ties, flags, out)
        })?;
        Ok(Self { backing: Backing::of(matrix), ..Self::adopt(handle, Failures::default())? })
    }

    /// For each row of a Cox model, the cumulative hazard at that row's stop time, in its stratum, of a subject whose
    /// margin is 0.
    pub fn baseline_hazard(&self, x: &[f64]) -> Result<Vec<f64>> {
        let mut hazards = zeros(self.components, 1)?;
        // SAFETY: `hazards` has a number for each row, and the library checks x's length.
        self.call(|| unsafe {
            sys::hybvr_problem_baseline_hazard(self.handle.get(), x.as_ptr(), int(x.len()), hazards.as_mut_ptr())
        })?;
        Ok(hazards)
    }
}
