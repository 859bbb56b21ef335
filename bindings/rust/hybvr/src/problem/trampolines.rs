//! Registers a problem's closures, each with an `extern "C"` function that is compiled for it.
//!
//! Every function here relies on the same facts. The library passes back the `user` pointer that it was given,
//! and the problem holds that closure until it is replaced. The arrays have the lengths in the header, and
//! do not alias. `HYBVR_THREAD_SAFE` is among the flags only if the closure is `Sync`.

use super::closures::{Batch, Call, Derivatives, Reduction, SparseGradient};
use super::{AnyProblem, CurvatureSetter};
use crate::callback::{Failures, Held, Hook, Outcome, Value, deliver, input, zeroed};
use crate::error::{Result, invalid};
use crate::ffi::{Handle, int, sized};
use crate::matrix::Matrix;
use crate::matrix::backing::Backing;
use hybvr_sys as sys;
use std::ffi::c_void;
use std::slice::from_raw_parts_mut;

fn call(worker: i32, value: *mut f64) -> Call {
    Call { worker: worker as usize, wants_value: !value.is_null() }
}

unsafe extern "C" fn gradient<F: Fn(Call, usize, &[f64], &mut [f64]) -> R, R: Outcome<Output: Value>>(
    user: *mut c_void,
    worker: i32,
    i: i64,
    x: *const f64,
    gradient: *mut f64,
    value: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file.
    unsafe {
        Hook::<(F, usize)>::run(user, |&(ref f, dimension)| {
            deliver(f(call(worker, value), i as usize, input(x, dimension), zeroed(gradient, dimension)), value)
        })
    }
}

unsafe extern "C" fn batch_gradient<F: Fn(&[f64], Batch<'_>) -> R, R: Outcome<Output = ()>>(
    user: *mut c_void,
    worker: i32,
    count: i64,
    components: *const i64,
    x: *const f64,
    gradients: *mut f64,
    values: *mut f64,
) -> i32 {
    let count = count as usize;
    // SAFETY: see the top of the file.
    unsafe {
        Hook::<(F, usize)>::run(user, |&(ref f, dimension)| {
            let (components, gradients) = (input(components.cast(), count), zeroed(gradients, count * dimension));
            let mut values = (!values.is_null()).then(|| zeroed(values, count));
            // A value that is forgotten must not pass for one.
            values.iter_mut().for_each(|values| values.fill(f64::NAN));
            f(input(x, dimension), Batch { worker: worker as usize, components, gradients, values }).resolve()
        })
    }
}

unsafe extern "C" fn sparse_gradient<F: Fn(usize, &[f64], &mut SparseGradient<'_>) -> R, R: Outcome<Output: Value>>(
    user: *mut c_void,
    worker: i32,
    i: i64,
    x: *const f64,
    nonzeros: *mut i64,
    indices: *mut i64,
    entries: *mut f64,
    value: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file. The library reads only the pairs that were pushed.
    unsafe {
        Hook::<(F, usize, usize)>::run(user, |&(ref f, dimension, capacity)| {
            let mut pairs = SparseGradient {
                call: call(worker, value),
                indices: from_raw_parts_mut(indices.cast(), capacity),
                entries: from_raw_parts_mut(entries.cast(), capacity),
                length: 0,
            };
            let outcome = f(i as usize, input(x, dimension), &mut pairs);
            nonzeros.write(int(pairs.length));
            deliver(outcome, value)
        })
    }
}

unsafe extern "C" fn curvature<F: Fn(bool, &[f64], &[f64], &mut [f64]) -> R, R: Outcome<Output = ()>>(
    user: *mut c_void,
    moved: i32,
    x: *const f64,
    v: *const f64,
    out: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file.
    unsafe {
        Hook::<(F, usize)>::run(user, |&(ref f, dimension)| {
            f(moved != 0, input(x, dimension), input(v, dimension), zeroed(out, dimension)).resolve()
        })
    }
}

unsafe extern "C" fn prox<F: Fn(f64, &[f64], &mut [f64]) -> R, R: Outcome<Output: Value>>(
    user: *mut c_void,
    step: f64,
    v: *const f64,
    x: *mut f64,
    value: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file.
    unsafe { Hook::<(F, usize)>::run(user, |&(ref f, size)| deliver(f(step, input(v, size), zeroed(x, size)), value)) }
}

unsafe extern "C" fn reduce<F: Fn(Reduction, &mut [f64]) -> R, R: Outcome<Output = ()>>(
    user: *mut c_void,
    operation: i32,
    values: *mut f64,
    count: i64,
) -> i32 {
    let operation = match operation {
        sys::HYBVR_REDUCE_SUM => Reduction::Sum,
        sys::HYBVR_REDUCE_MAX => Reduction::Max,
        sys::HYBVR_REDUCE_BROADCAST => Reduction::Broadcast,
        _ => return -1,
    };
    // SAFETY: see the top of the file. The numbers are inputs too, so they are initialised.
    unsafe {
        let values = if count == 0 { &mut [] } else { from_raw_parts_mut(values, count as usize) };
        Hook::<F>::run(user, |f| f(operation, values).resolve())
    }
}

unsafe extern "C" fn loss<F: Fn(f64, f64) -> R, R: Outcome<Output = Derivatives>>(
    user: *mut c_void,
    _worker: i32,
    count: i64,
    margins: *const f64,
    targets: *const f64,
    values: *mut f64,
    slopes: *mut f64,
    curvatures: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file.
    unsafe {
        Hook::<F>::run(user, |f| {
            for k in 0..count as usize {
                let Some(loss) = f(margins.add(k).read(), targets.add(k).read()).resolve()? else { return Ok(None) };
                values.add(k).write(loss.value);
                slopes.add(k).write(loss.slope);
                curvatures.add(k).write(loss.curvature);
            }
            Ok(Some(()))
        })
    }
}

impl<'a, Mode> AnyProblem<'a, Mode> {
    pub(super) fn install_gradient<F, R: Outcome<Output: Value>>(&mut self, flags: u32, f: F) -> Result<()>
    where
        F: Fn(Call, usize, &[f64], &mut [f64]) -> R + 'a,
    {
        // SAFETY: see the top of the file.
        self.smooth_part = Hook::register((f, self.dimension), &self.failures, |user| unsafe {
            sys::hybvr_problem_set_gradient(self.handle.get(), Some(gradient::<F, R>), user, flags | R::Output::FLAGS)
        })?;
        Ok(())
    }

    pub(super) fn install_batch_gradient<F, R: Outcome<Output = ()>>(&mut self, flags: u32, f: F) -> Result<()>
    where
        F: Fn(&[f64], Batch<'_>) -> R + 'a,
    {
        // SAFETY: see the top of the file.
        self.smooth_part = Hook::register((f, self.dimension), &self.failures, |user| unsafe {
            sys::hybvr_problem_set_batch_gradient(self.handle.get(), Some(batch_gradient::<F, R>), user, flags)
        })?;
        Ok(())
    }

    pub(super) fn install_sparse_gradient<F, R>(&mut self, flags: u32, capacity: usize, f: F) -> Result<()>
    where
        F: Fn(usize, &[f64], &mut SparseGradient<'_>) -> R + 'a,
        R: Outcome<Output: Value>,
    {
        let (handle, flags) = (self.handle.get(), flags | R::Output::FLAGS);
        // SAFETY: see the top of the file.
        self.smooth_part = Hook::register((f, self.dimension, capacity), &self.failures, |user| unsafe {
            sys::hybvr_problem_set_sparse_gradient(handle, Some(sparse_gradient::<F, R>), int(capacity), user, flags)
        })?;
        Ok(())
    }

    /// Returns the closure, which the problem must hold.
    pub(super) fn install_curvature<F, R>(&mut self, set: CurvatureSetter, flags: u32, f: F) -> Result<Held<'a>>
    where
        F: Fn(bool, &[f64], &[f64], &mut [f64]) -> R + 'a,
        R: Outcome<Output = ()>,
    {
        // SAFETY: see the top of the file.
        Hook::register((f, self.dimension), &self.failures, |user| unsafe {
            set(self.handle.get(), Some(curvature::<F, R>), user, flags)
        })
    }

    pub(super) fn install_prox<F, R: Outcome<Output: Value>>(&mut self, flags: u32, f: F) -> Result<()>
    where
        F: Fn(f64, &[f64], &mut [f64]) -> R + 'a,
    {
        // SAFETY: see the top of the file.
        self.prox = Hook::register((f, self.dimension - self.intercepts), &self.failures, |user| unsafe {
            sys::hybvr_problem_set_prox(self.handle.get(), Some(prox::<F, R>), user, flags | R::Output::FLAGS)
        })?;
        Ok(())
    }

    pub(super) fn install_reduction<F, R: Outcome<Output = ()>>(
        &mut self,
        rank: usize,
        ranks: usize,
        f: F,
    ) -> Result<()>
    where
        F: Fn(Reduction, &mut [f64]) -> R + 'a,
    {
        let (Ok(rank), Ok(ranks)) = (rank.try_into(), ranks.try_into()) else {
            return Err(invalid(format!("rank is {rank} and ranks is {ranks}; they must be below 2^31")));
        };
        // SAFETY: see the top of the file.
        self.reduction = Hook::register(f, &self.failures, |user| unsafe {
            sys::hybvr_problem_set_reduction(self.handle.get(), rank, ranks, Some(reduce::<F, R>), user)
        })?;
        Ok(())
    }

    pub(super) fn with_loss<F, R>(
        flags: u32,
        matrix: &Matrix<'a>,
        targets: &[f64],
        intercept: bool,
        f: F,
    ) -> Result<Self>
    where
        F: Fn(f64, f64) -> R + 'a,
        R: Outcome<Output = Derivatives>,
    {
        let targets = sized(targets, matrix.rows(), "targets")?;
        let flags = flags | if intercept { sys::HYBVR_INTERCEPT } else { 0 };
        let (failures, mut created) = (Failures::default(), std::ptr::null_mut());
        // SAFETY: see the top of the file. There is a target for each row, and the data live for 'a.
        let smooth_part = Hook::register(f, &failures, |user| unsafe {
            let loss: sys::hybvr_loss_fn = Some(loss::<F, R>);
            sys::hybvr_problem_create_linear_custom(matrix.handle.get(), targets, loss, user, flags, &mut created)
        })?;
        // SAFETY: the problem has just been created.
        let handle = unsafe { Handle::own(created, sys::hybvr_problem_destroy) };
        let backing = Backing::of(matrix);
        Ok(Self { smooth_part, backing, intercepts: intercept.into(), ..Self::adopt(handle, failures)? })
    }
}
