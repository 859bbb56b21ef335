use crate::error::{Result, check};
use crate::ffi::{Handle, int, optional, output, sized};
use hybvr_sys as sys;

/// `l1 Σ c_j |x_j| + l2/2 Σ c_j x_j²` within `lower <= x <= upper`, for [`Penalty::general_elastic_net`].
#[derive(Clone, Copy, Debug, Default)]
pub struct ElasticNet<'b> {
    /// The strength of the lasso term.
    pub l1: f64,
    /// The strength of the ridge term.
    pub l2: f64,
    /// The factors `c`; all ones by default.
    pub factors: Option<&'b [f64]>,
    /// Lower bounds, which may be infinite.
    pub lower: Option<&'b [f64]>,
    /// Upper bounds, which may be infinite.
    pub upper: Option<&'b [f64]>,
}

/// A built-in `g`.
///
/// ```
/// let mut x = [3.0, -0.5];
/// hybvr::Penalty::elastic_net(2, 1.0, 0.0)?.prox(1.0, &mut x)?;
/// assert_eq!(x, [2.0, 0.0]);
/// # Ok::<(), hybvr::Error>(())
/// ```
#[derive(Debug)]
pub struct Penalty(pub(crate) Handle<sys::hybvr_penalty>);

/// Calls a constructor, whose arrays must have the lengths that it expects.
macro_rules! create {
    ($make:path, $($argument:expr),*) => {
        // SAFETY: each array is checked against its size, or gives that size. The library copies them.
        Handle::create(sys::hybvr_penalty_destroy, |out| unsafe { $make($($argument,)* out) }).map(Penalty)
    };
}

impl Penalty {
    /// `l1 |x|₁ + l2/2 |x|²`.
    pub fn elastic_net(size: usize, l1: f64, l2: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_elastic_net, int(size), l1, l2, std::ptr::null())
    }

    /// An elastic net with a factor and bounds for each variable.
    pub fn general_elastic_net(size: usize, net: ElasticNet<'_>) -> Result<Self> {
        let factors = optional(net.factors, size, "factors")?;
        let (lower, upper) = (optional(net.lower, size, "lower")?, optional(net.upper, size, "upper")?);
        create!(sys::hybvr_penalty_bounded_elastic_net, int(size), net.l1, net.l2, factors, lower, upper)
    }

    /// The constraint `lower <= x <= upper`. A bound may be infinite.
    pub fn bounds(lower: &[f64], upper: &[f64]) -> Result<Self> {
        let upper = sized(upper, lower.len(), "upper")?;
        create!(sys::hybvr_penalty_box, int(lower.len()), lower.as_ptr(), upper)
    }

    /// The constraint `x >= 0`.
    pub fn nonnegative(size: usize) -> Result<Self> {
        create!(sys::hybvr_penalty_nonnegative, int(size))
    }

    /// `strength Σ weights[k] |x in group k|₂`, where `x[j]` is in group `group_of[j]`, counted from 0.
    /// The default weights are the square roots of the groups' sizes.
    pub fn group_lasso(strength: f64, group_of: &[usize], weights: Option<&[f64]>) -> Result<Self> {
        let (size, (groups, weights)) = (int(group_of.len()), groups(group_of, weights));
        create!(sys::hybvr_penalty_group_lasso, size, strength, groups, group_of.as_ptr().cast(), weights)
    }

    /// A group lasso plus `l1 |x|₁`.
    pub fn sparse_group_lasso(l1: f64, strength: f64, group_of: &[usize], weights: Option<&[f64]>) -> Result<Self> {
        let (size, (groups, weights)) = (int(group_of.len()), groups(group_of, weights));
        create!(sys::hybvr_penalty_sparse_group_lasso, size, l1, strength, groups, group_of.as_ptr().cast(), weights)
    }

    /// The constraint `|x|₁ <= radius`.
    pub fn l1_ball(size: usize, radius: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_l1_ball, int(size), radius)
    }

    /// The constraint `|x|₂ <= radius`.
    pub fn l2_ball(size: usize, radius: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_l2_ball, int(size), radius)
    }

    /// The constraint `x >= 0` with `Σ x = total`.
    pub fn simplex(size: usize, total: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_simplex, int(size), total)
    }

    /// `strength Σ |x[j + 1] - x[j]|`.
    pub fn total_variation(size: usize, strength: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_total_variation, int(size), strength)
    }

    /// `Σ weights[j]` times the `j`-th largest `|x|`, for non-negative weights that do not increase.
    pub fn slope(weights: &[f64]) -> Result<Self> {
        create!(sys::hybvr_penalty_slope, int(weights.len()), weights.as_ptr())
    }

    /// `strength` times the sum of the singular values of `x`, read as a column-major matrix.
    pub fn nuclear_norm(rows: usize, columns: usize, strength: f64) -> Result<Self> {
        create!(sys::hybvr_penalty_nuclear_norm, int(rows), int(columns), strength)
    }

    /// The sum of penalties on consecutive blocks of `x`. A free block is an elastic net of zeros.
    pub fn blocks<'b>(blocks: impl IntoIterator<Item = &'b Penalty>) -> Result<Self> {
        let handles: Vec<_> = blocks.into_iter().map(|block| block.0.get().cast_const()).collect();
        create!(sys::hybvr_penalty_blocks, int(handles.len()), handles.as_ptr())
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        // SAFETY: the handle is live.
        output(0, |out| unsafe { sys::hybvr_penalty_size(self.0.get(), out) }).expect("a penalty has a size") as usize
    }

    /// `g(x)`, which is infinite where `x` violates a constraint.
    pub fn value(&self, x: &[f64]) -> Result<f64> {
        // SAFETY: the handle is live, and the library checks the length.
        output(0.0, |out| unsafe { sys::hybvr_penalty_value(self.0.get(), x.as_ptr(), int(x.len()), out) })
    }

    /// Replaces `v` by the minimiser of `g(x) + |x - v|² / (2 step)`.
    pub fn prox(&self, step: f64, v: &mut [f64]) -> Result<()> {
        let (length, v) = (int(v.len()), v.as_mut_ptr());
        // SAFETY: the handle is live, the library checks the length, and the output may be the input.
        check(unsafe { sys::hybvr_penalty_prox(self.0.get(), step, v, v, length) })
    }
}

/// The number of groups, and a weight for each or null.
fn groups(group_of: &[usize], weights: Option<&[f64]>) -> (i64, *const f64) {
    match weights {
        Some(weights) => (int(weights.len()), weights.as_ptr()),
        None => (int(group_of.iter().max().map_or(0, |last| last.saturating_add(1))), std::ptr::null()),
    }
}
