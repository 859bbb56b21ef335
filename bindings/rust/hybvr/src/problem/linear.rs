//! Linear models, their predictions and their scores.

use super::AnyProblem;
use crate::callback::Failures;
use crate::error::{Result, check};
use crate::ffi::{Handle, flag, int, optional, sized, zeros};
use crate::matrix::Matrix;
use crate::matrix::backing::Backing;
use hybvr_sys as sys;
use std::ffi::{CStr, c_char};

/// A built-in loss of a margin and a target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// Two classes, labelled 0 and 1 or -1 and 1.
    Logistic,
    /// Half the squared error.
    Squared,
    /// Counts, with a log link.
    Poisson,
    /// Classes labelled from 0.
    Softmax {
        /// How many there are.
        classes: usize,
    },
    /// Squared for small errors, and linear for large ones.
    Huber {
        /// Where it changes.
        threshold: f64,
    },
    /// Two classes, labelled as for `Logistic`.
    SquaredHinge,
    /// Positive targets, with a log link.
    Gamma,
    /// Non-negative targets, with a log link.
    Tweedie {
        /// From 1, which is Poisson, to 2, which is Gamma.
        power: f64,
    },
    /// Counts with a log link, whose variance at the mean `mu` is `mu + mu² / theta`.
    NegativeBinomial {
        /// Positive. The larger it is, the closer the loss is to `Poisson`.
        theta: f64,
    },
    /// Half the squared error, summed over several outputs. Each has a target, one row after another.
    MultiOutputSquared {
        /// How many targets a row has.
        outputs: usize,
    },
    /// Two classes, labelled as for `Logistic`. With a ridge, it is the support vector machine.
    Hinge,
    /// The pinball loss, whose minimiser is a quantile of the targets.
    Quantile {
        /// Strictly between 0 and 1. The median's is 0.5.
        level: f64,
    },
    /// Proportions from 0 to 1, with a logit link. Their numbers of trials are the row weights.
    Binomial,
}

impl Loss {
    fn name(self) -> &'static CStr {
        match self {
            Self::Logistic => c"logistic",
            Self::Squared | Self::MultiOutputSquared { .. } => c"squared",
            Self::Poisson => c"poisson",
            Self::Softmax { .. } => c"softmax",
            Self::Huber { .. } => c"huber",
            Self::SquaredHinge => c"squared-hinge",
            Self::Gamma => c"gamma",
            Self::Tweedie { .. } => c"tweedie",
            Self::NegativeBinomial { .. } => c"negative-binomial",
            Self::Hinge => c"hinge",
            Self::Quantile { .. } => c"quantile",
            Self::Binomial => c"binomial",
        }
    }

    fn outputs(self) -> usize {
        if let Self::Softmax { classes } = self { classes } else { self.targets_per_row() }
    }

    fn targets_per_row(self) -> usize {
        if let Self::MultiOutputSquared { outputs } = self { outputs } else { 1 }
    }

    fn parameter(self) -> Option<f64> {
        match self {
            Self::Huber { threshold } => Some(threshold),
            Self::Tweedie { power } => Some(power),
            Self::NegativeBinomial { theta } => Some(theta),
            Self::Quantile { level } => Some(level),
            _ => None,
        }
    }
}

/// A measure of fit, averaged over rows by their weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The loss.
    Loss,
    /// The deviance.
    Deviance,
    /// The share of rows that a classifier gets right.
    Accuracy,
    /// The share of a Cox model's comparable pairs of rows whose margins are in the right order.
    Concordance,
}

impl Metric {
    pub(crate) fn name(self) -> *const c_char {
        match self {
            Self::Loss => c"loss",
            Self::Deviance => c"deviance",
            Self::Accuracy => c"accuracy",
            Self::Concordance => c"concordance",
        }
        .as_ptr()
    }
}

/// The form of a linear model. Its `x` holds the weights, one output after another, and then the intercepts.
///
/// ```
/// use hybvr::{Loss, Matrix, Model, Problem, Solver};
///
/// let model = Model::new(Loss::Squared);
/// let problem = Problem::linear(&Matrix::row_major(3, 1, &[0.0, 1.0, 2.0])?, &[1.0, 3.0, 5.0], model)?;
/// let mut x = vec![0.0; problem.dimension()];
/// Solver::default().solve(&problem, &mut x)?;
/// let predictions = model.predict(&Matrix::row_major(1, 1, &[3.0])?, &x, None)?;
/// assert!((predictions[0] - 7.0).abs() < 1e-3);
/// # Ok::<(), hybvr::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    loss: Loss,
    intercept: bool,
    standardize: bool,
}

impl Model {
    /// A model with an intercept, which `g` leaves alone.
    pub fn new(loss: Loss) -> Self {
        Self { loss, intercept: true, standardize: false }
    }

    /// The same model with or without an intercept.
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }

    /// If true, `g` is applied to each weight times its column's standard deviation. `x` stays in the data's units.
    #[must_use]
    pub fn standardize(self, standardize: bool) -> Self {
        Self { standardize, ..self }
    }

    /// The mean of each output, one row after another: probabilities for logistic and softmax.
    pub fn predict(self, matrix: &Matrix<'_>, x: &[f64], offsets: Option<&[f64]>) -> Result<Vec<f64>> {
        self.apply(self.loss.name().as_ptr(), matrix, x, offsets)
    }

    /// The margin of each output, one row after another.
    pub fn margins(self, matrix: &Matrix<'_>, x: &[f64], offsets: Option<&[f64]>) -> Result<Vec<f64>> {
        self.apply(std::ptr::null(), matrix, x, offsets)
    }

    fn apply(self, loss: *const c_char, matrix: &Matrix<'_>, x: &[f64], offsets: Option<&[f64]>) -> Result<Vec<f64>> {
        let mut out = zeros(matrix.rows(), self.loss.outputs())?;
        let offsets = optional(offsets, out.len(), "offsets")?;
        let (handle, outputs) = (matrix.handle.get(), int(self.loss.outputs()));
        let flags = flag(self.intercept, sys::HYBVR_INTERCEPT);
        // SAFETY: `offsets` and `out` have a number for each row and output, and the library checks x's length.
        let mut predict = || unsafe {
            sys::hybvr_predict(handle, loss, outputs, flags, x.as_ptr(), int(x.len()), offsets, out.as_mut_ptr())
        };
        Backing::of(matrix).around(|| check(predict()))?;
        Ok(out)
    }
}

impl<'a, Mode> AnyProblem<'a, Mode> {
    /// The problem with `f_i = loss(row_i · w + b + offset_i, target_i)`.
    pub fn linear(matrix: &Matrix<'a>, targets: &[f64], model: Model) -> Result<Self> {
        let targets = sized(targets, matrix.rows().saturating_mul(model.loss.targets_per_row()), "targets")?;
        let (loss, outputs) = (model.loss.name().as_ptr(), model.loss.outputs());
        let flags = flag(model.intercept, sys::HYBVR_INTERCEPT) | flag(model.standardize, sys::HYBVR_STANDARDIZE);
        // SAFETY: there are as many targets as the loss reads, and the data live for 'a.
        let handle = Handle::create(sys::hybvr_problem_destroy, |out| unsafe {
            sys::hybvr_problem_create_linear(matrix.handle.get(), targets, loss, int(outputs), flags, out)
        })?;
        if let Some(parameter) = model.loss.parameter() {
            // SAFETY: the handle is live.
            check(unsafe { sys::hybvr_problem_set_loss_parameter(handle.get(), parameter) })?;
        }
        let intercepts = if model.intercept { outputs } else { 0 };
        Ok(Self { outputs, intercepts, backing: Backing::of(matrix), ..Self::adopt(handle, Failures::default())? })
    }

    /// Gives a linear model's rows non-negative weights.
    pub fn set_weights(&mut self, per_row: Option<&[f64]>) -> Result<()> {
        self.set_array(sys::hybvr_problem_set_weights, per_row, 1, "weights")
    }

    /// Adds offsets to a linear model's margins: one for each output, one row after another.
    pub fn set_offsets(&mut self, per_row: Option<&[f64]>) -> Result<()> {
        self.set_array(sys::hybvr_problem_set_offsets, per_row, self.outputs, "offsets")
    }

    /// How well `x` fits a linear model's rows.
    pub fn score(&self, metric: Metric, x: &[f64]) -> Result<f64> {
        let mut score = 0.0;
        // SAFETY: the library checks the length.
        self.call(|| unsafe {
            sys::hybvr_problem_score(self.handle.get(), metric.name(), x.as_ptr(), int(x.len()), &mut score)
        })?;
        Ok(score)
    }
}
