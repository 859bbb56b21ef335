//! What follows a fit: the covariance of the estimate, figures of the model, and entries that the data do not determine.

use super::AnyProblem;
use crate::error::Result;
use crate::ffi::{int, labels, zeros};
use hybvr_sys as sys;
use std::ffi::CStr;
use std::ptr;

/// How to estimate a [`Covariance`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CovarianceKind {
    /// The inverse Hessian of the summed loss, times the estimated dispersion where the loss has one.
    Hessian,
    /// The sandwich, which needs independent components or clusters, but not a model that is right.
    Sandwich,
    /// As `Hessian`, with the expected Hessian, as in R's `glm`.
    Fisher,
    /// As `Sandwich`, with the expected Hessian.
    FisherSandwich,
}

impl CovarianceKind {
    fn name(self) -> &'static CStr {
        match self {
            Self::Hessian => c"hessian",
            Self::Sandwich => c"sandwich",
            Self::Fisher => c"fisher",
            Self::FisherSandwich => c"fisher-sandwich",
        }
    }
}

/// The covariance matrix of an estimate `x`. The row and the column of an aliased entry of `x` are NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariance {
    dimension: usize,
    entries: Vec<f64>,
}

impl Covariance {
    /// A row for each entry of `x`.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.entries.chunks_exact(self.dimension.max(1))
    }

    /// All entries, one row after another.
    pub fn as_slice(&self) -> &[f64] {
        &self.entries
    }

    /// The square roots of the diagonal.
    pub fn standard_errors(&self) -> Vec<f64> {
        self.rows().enumerate().map(|(j, row)| row[j].sqrt()).collect()
    }
}

/// A figure of a linear model at an estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statistic {
    /// The log-likelihood, which for a Cox model is the partial one.
    LogLikelihood,
    /// Akaike's information criterion.
    Aic,
    /// The deviance, summed over the rows.
    Deviance,
    /// The factor by which [`CovarianceKind::Hessian`] multiplies the inverse Hessian.
    Dispersion,
    /// How many entries of `x` are not aliased.
    Parameters,
    /// The residual degrees of freedom.
    ResidualDf,
}

impl Statistic {
    fn name(self) -> &'static CStr {
        match self {
            Self::LogLikelihood => c"log-likelihood",
            Self::Aic => c"aic",
            Self::Deviance => c"deviance",
            Self::Dispersion => c"dispersion",
            Self::Parameters => c"parameters",
            Self::ResidualDf => c"residual-df",
        }
    }
}

/// Why the data alone do not determine an entry of a linear model's `x`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Finding {
    /// Its column repeats the intercept, or is zero.
    Constant,
    /// Its column is a combination of the intercept and earlier columns.
    Aliased,
    /// It can grow without end while the loss falls.
    Separating,
    /// A finding of a newer library than this crate knows.
    Other(i32),
}

impl Finding {
    fn from_code(code: i32) -> Option<Self> {
        match code {
            0 => None,
            sys::HYBVR_COLUMN_CONSTANT => Some(Self::Constant),
            sys::HYBVR_COLUMN_ALIASED => Some(Self::Aliased),
            sys::HYBVR_COLUMN_SEPARATING => Some(Self::Separating),
            _ => Some(Self::Other(code)),
        }
    }
}

impl<Mode> AnyProblem<'_, Mode> {
    /// The covariance of the estimate `x`. A sandwich takes `clusters`, with the number of each component's cluster.
    pub fn covariance(&self, kind: CovarianceKind, clusters: Option<&[usize]>, x: &[f64]) -> Result<Covariance> {
        let (name, clusters) = (kind.name(), labels(clusters, self.components, "clusters")?);
        let mut entries = zeros(self.dimension, self.dimension)?;
        let out = entries.as_mut_ptr();
        // SAFETY: there is a cluster for each component, and the library checks that x's length is the side of `out`.
        self.call(|| unsafe {
            sys::hybvr_problem_covariance(self.handle.get(), name.as_ptr(), clusters, x.as_ptr(), int(x.len()), out)
        })?;
        Ok(Covariance { dimension: self.dimension, entries })
    }

    /// A figure of a linear model at the estimate `x`. It is NaN where the loss defines none.
    pub fn statistic(&self, statistic: Statistic, x: &[f64]) -> Result<f64> {
        let (name, mut value) = (statistic.name().as_ptr(), 0.0);
        // SAFETY: the library checks the length.
        self.call(|| unsafe {
            sys::hybvr_problem_statistic(self.handle.get(), name, x.as_ptr(), int(x.len()), &mut value)
        })?;
        Ok(value)
    }

    /// For each entry of a linear model's `x`, why the data alone do not determine it, or `None` if they do.
    /// Separation is looked for only if an estimate is given.
    pub fn diagnose(&self, x: Option<&[f64]>) -> Result<Vec<Option<Finding>>> {
        let (x, length) = x.map_or((ptr::null(), self.dimension), |x| (x.as_ptr(), x.len()));
        let mut codes = vec![0; self.dimension];
        // SAFETY: the library checks that the length is that of `codes`.
        self.call(|| unsafe { sys::hybvr_problem_diagnose(self.handle.get(), x, int(length), codes.as_mut_ptr()) })?;
        Ok(codes.into_iter().map(Finding::from_code).collect())
    }

    /// Takes a solution of a linear model, with a smooth loss and at most a ridge, to all the digits that the data
    /// determine. Without a ridge, constant and aliased columns get the weight 0. A failure leaves `x` as it was.
    pub fn refine(&self, x: &mut [f64]) -> Result<()> {
        // SAFETY: the library checks the length.
        self.call(|| unsafe { sys::hybvr_problem_refine(self.handle.get(), x.as_mut_ptr(), int(x.len())) })
    }
}
