//! Keeps alive what a matrix needs besides the arrays that it borrows, since a problem may outlive the matrix.

use super::Matrix;
use super::operator::Products;
use crate::callback::Failures;
use crate::error::Result;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, Weak};

/// Offsets that this crate made for a sparse matrix, of whichever integer type. Only the library reads them.
type OwnOffsets = Arc<dyn Debug + Send + Sync + RefUnwindSafe>;

/// Leads from a matrix to its operator's closures or its own offsets, if it has either.
#[derive(Debug, Default)]
pub(super) struct Link<'a> {
    /// This is weak because a type that may drop closures borrows until the end of its scope, and a view of arrays
    /// must release them after its last use.
    pub products: Weak<Products<'a>>,
    pub offsets: Option<OwnOffsets>,
}

/// Keeps the closures and the offsets of the matrices that a problem or a call uses.
#[derive(Default)]
pub(crate) struct Backing<'a> {
    products: Vec<Arc<Products<'a>>>,
    offsets: Vec<OwnOffsets>,
}

impl<'a> Backing<'a> {
    pub fn of(matrix: &Matrix<'a>) -> Self {
        let mut backing = Self::default();
        backing.add(matrix);
        backing
    }

    pub fn add(&mut self, matrix: &Matrix<'a>) {
        self.products.extend(matrix.link.products.upgrade());
        self.offsets.extend(matrix.link.offsets.clone());
    }

    /// Makes a call that may run the closures.
    pub fn around(&self, call: impl FnOnce() -> Result<()>) -> Result<()> {
        Failures::around_all(self.products.iter().map(|products| &products.failures), call)
    }
}
