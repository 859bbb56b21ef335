//! Matrices of `ndarray` and `sprs`, against plain slices and against those crates' own arithmetic.

use crate::*;
use hybvr::{Cox, Derivatives, Loss, Matrix, Model, Penalty, Scalar};
use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder, s};
use sprs::{CsMat, CsMatI};

const RIDGE: f64 = 0.5;

/// Small whole numbers, which `f32` holds exactly, with many zeros and an empty row.
fn table() -> Array2<f64> {
    let entry = |i: usize, j: usize| (i * i * 7 + j * j * 3 + i * j * 5 + i) % 11;
    Array2::from_shape_fn((90, 24), |(i, j)| if i == 20 || entry(i, j) > 6 { 0.0 } else { entry(i, j) as f64 - 3.0 })
}

fn sparse_table() -> CsMat<f64> {
    CsMat::csr_from_dense(table().view(), 0.0)
}

fn sequence(length: usize) -> Array1<f64> {
    (0..length).map(|k| (k as f64 + 1.0).sin()).collect()
}

fn ridge_fit(matrix: &Matrix<'_>) -> Vec<f64> {
    let targets = sequence(matrix.rows()).to_vec();
    let mut problem = Problem::linear(matrix, &targets, Model::new(Loss::Squared).intercept(false)).unwrap();
    problem.set_penalty(&Penalty::elastic_net(matrix.columns(), 0.0, RIDGE).unwrap()).unwrap();
    solution(&problem)
}

/// Asserts that `matrix` predicts and fits as `wanted` does.
#[track_caller]
fn assert_reads_as(matrix: hybvr::Result<Matrix<'_>>, wanted: ArrayView2<'_, f64>) {
    let (matrix, (rows, columns)) = (matrix.unwrap(), wanted.dim());
    assert_eq!((matrix.rows(), matrix.columns()), (rows, columns));
    let v = sequence(columns);
    assert_near(&Cox::margins(&matrix, &v.to_vec(), None).unwrap(), &wanted.dot(&v).to_vec());

    let x = ridge_fit(&matrix);
    let plain: Vec<f64> = wanted.iter().copied().collect();
    assert_near(&x, &ridge_fit(&Matrix::row_major(rows, columns, &plain).unwrap()));
    let x = Array1::from(x);
    let gradient = wanted.t().dot(&(wanted.dot(&x) - sequence(rows))) / rows as f64 + RIDGE * &x;
    assert_near(&gradient.to_vec(), &vec![0.0; columns]);
}

fn assert_every_slice_reads<T: Scalar + Copy + Into<f64>>(array: &Array2<T>) {
    assert_reads_as(Matrix::try_from(array), array.mapv(T::into).view());
    let first_row = array.row(0);
    for view in [
        array.t(),
        array.slice(s![3..;2, ..]),
        array.slice(s![.., 2..19]),
        array.slice(s![..;3, 1..;2]),
        array.slice(s![..;-1, ..]),
        array.slice(s![..;-2, ..;-1]),
        array.slice(s![5..6, ..]),
        array.slice(s![.., 5..6]),
        first_row.broadcast((40, array.ncols())).unwrap(),
        // These rows overlap, as the lags of a time series do.
        ArrayView2::from_shape((60, 20).strides((1, 1)), array.as_slice_memory_order().unwrap()).unwrap(),
    ] {
        assert_reads_as(view.try_into(), view.mapv(T::into).view());
    }
}

#[test]
fn ndarray_views_have_any_strides() {
    let by_row = table();
    let by_column = Array2::from_shape_fn(by_row.raw_dim().f(), |index| by_row[index]);
    for array in [by_row, by_column] {
        assert_every_slice_reads(&array);
        assert_every_slice_reads(&array.mapv(|value| value as f32));
    }
}

#[test]
fn only_the_entries_of_a_view_are_read() {
    let mut array = table();
    array.column_mut(3).fill(f64::NAN);
    assert_invalid(Matrix::try_from(&array), "finite");
    for view in [array.slice(s![.., 4..]), array.slice(s![.., ..3]), array.slice(s![.., ..;2])] {
        assert_reads_as(view.try_into(), view);
    }
}

#[test]
fn sprs_views_have_any_index_types_and_may_be_slices() {
    let dense = table();
    macro_rules! assert_types_read {
        ($value:ty, $index:ty, $offset:ty) => {
            let by_row: CsMatI<$value, $index, $offset> = sparse_table().map(|&v| v as $value).to_other_types();
            let by_column = by_row.to_csc();
            assert_reads_as(Matrix::try_from(&by_row), dense.view());
            assert_reads_as(by_column.view().try_into(), dense.view());
            assert_reads_as(by_row.transpose_view().try_into(), dense.t());
            assert_reads_as(by_row.slice_outer(..50).try_into(), dense.slice(s![..50, ..]));
            assert_reads_as(by_row.slice_outer(10..).slice_outer(10..60).try_into(), dense.slice(s![20..70, ..]));
            assert_reads_as(by_column.slice_outer(5..).try_into(), dense.slice(s![.., 5..]));
        };
    }
    assert_types_read!(f64, usize, usize);
    assert_types_read!(f32, u32, usize);
    assert_types_read!(f64, i32, u32);
    assert_types_read!(f32, i64, i32);
}

#[test]
fn a_slice_may_have_no_rows_or_no_entries() {
    let (dense, sparse, x) = (table(), sparse_table(), [1.0; 24]);
    let margins = |matrix: hybvr::Result<Matrix<'_>>| Cox::margins(&matrix.unwrap(), &x, None).unwrap();
    assert_eq!(margins(sparse.slice_outer(20..21).try_into()), [0.0]);
    assert_eq!(margins(sparse.slice_outer(7..7).try_into()), []);
    assert_eq!(margins(dense.slice(s![7..7, ..]).try_into()), []);
}

#[test]
fn every_problem_keeps_the_offsets_of_a_slice() {
    let (dense, sparse) = (table(), sparse_table());
    let (targets, model) = (sequence(60).to_vec(), Model::new(Loss::Squared));
    let events: Vec<bool> = (0..60).map(|i| i % 3 > 0).collect();
    let squared = |m: f64, y: f64| Derivatives { value: (m - y).powi(2) / 2.0, slope: m - y, curvature: 1.0 };
    let plain = Matrix::row_major(60, 24, &dense.as_slice().unwrap()[30 * 24..]).unwrap();
    let problem_of = |kind, matrix| -> hybvr::Result<Problem<'_>> {
        let mut problem = match kind {
            "linear" => Problem::linear(&matrix, &targets, model)?,
            "custom" => Problem::linear_custom(&matrix, &targets, true, squared)?,
            "cox" => Problem::cox(&matrix, Cox::new(&targets, &events))?,
            _ => Problem::linear(&plain, &targets, model)?,
        };
        problem.set_penalty(&Penalty::elastic_net(24, 0.0, RIDGE)?)?;
        if kind == "term" {
            problem.add_term(&matrix, &Penalty::elastic_net(60, 0.0, 0.01)?)?;
        } else if kind == "constraints" {
            problem.add_constraints(&matrix, None, Some(&[0.05; 60]))?;
        }
        Ok(problem)
    };
    for kind in ["linear", "custom", "cox", "term", "constraints"] {
        let problem = problem_of(kind, sparse.slice_outer(30..).try_into().unwrap()).unwrap();
        // The matrix is gone. Had its offsets been freed, one of these would take their place.
        let litter = vec![vec![usize::MAX / 4; 61]; 16];
        let wanted = solution(&problem_of(kind, dense.slice(s![30.., ..]).try_into().unwrap()).unwrap());
        assert_near(&solution(&problem), &wanted);
        drop(litter);
    }
}
