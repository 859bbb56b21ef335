! Views of the caller's arrays, and predictions from them. The arrays are pointer arguments, so the compiler insists
! that they are targets, and never passes a temporary copy.
module hybvr_matrices
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag, optional_to_c
  use hybvr_c_problem
  use hybvr_errors
  use hybvr_handles
  implicit none (type, external)
  private
  public :: hybvr_matrix

  type, extends(handle) :: hybvr_matrix
    private
    integer(c_int64_t) :: extents(2) = 0
  contains
    private
    generic, public :: dense => dense_real64, dense_real32
    generic, public :: sparse => sparse_int32_real64, sparse_int32_real32, sparse_int64_real64, sparse_int64_real32
    generic, public :: predict => predict_one_output, predict_outputs
    generic, public :: assignment(=) => assign
    procedure, public :: rows => row_count, columns => column_count
    procedure :: dense_real64, dense_real32, predict_one_output, predict_outputs, assign
    procedure :: sparse_int32_real64, sparse_int32_real32, sparse_int64_real64, sparse_int64_real32
  end type

  ! One of the three arrays of a sparse matrix.
  type :: vector
    type(c_ptr) :: first = c_null_ptr
    integer(c_int64_t) :: length
    logical :: contiguous
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_matrix), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: other
    self%extents = other%extents
    call share(self, other)
  end subroutine

  pure integer(c_int64_t) function row_count(self)
    class(hybvr_matrix), intent(in) :: self
    row_count = merge(self%extents(1), 0_c_int64_t, self%is_created())
  end function

  pure integer(c_int64_t) function column_count(self)
    class(hybvr_matrix), intent(in) :: self
    column_count = merge(self%extents(2), 0_c_int64_t, self%is_created())
  end function

  ! For modules that make other kinds of matrix. They call it by its C name, since a public one would change this
  ! module's interface, which is frozen.
  subroutine set_extents(matrix, extents) bind(c, name='set_extents_of_hybvr_matrix')
    type(c_ptr), value :: matrix
    integer(c_int64_t), intent(in) :: extents(2)
    type(hybvr_matrix), pointer :: self
    call c_f_pointer(matrix, self)
    self%extents = extents
  end subroutine

  ! values(row, column), or values(column, row) if `transposed`. Any section is a view.
  subroutine dense_real64(self, values, transposed, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    real(c_double), pointer, intent(in) :: values(:, :)
    logical, intent(in), optional :: transposed
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_dense(self, values, 0_c_int32_t, transposed, stat, errmsg)
  end subroutine

  subroutine dense_real32(self, values, transposed, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    real(c_float), pointer, intent(in) :: values(:, :)
    logical, intent(in), optional :: transposed
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_dense(self, values, HYBVR_FLOAT32, transposed, stat, errmsg)
  end subroutine

  subroutine view_dense(self, values, flags, transposed, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    class(*), target, intent(in) :: values(:, :)
    integer(c_int32_t), intent(in) :: flags
    logical, intent(in), optional :: transposed
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: extents(2), strides(2)
    type(c_ptr) :: first, new
    extents = shape(values, c_int64_t)
    strides = 1
    first = c_null_ptr
    if (all(extents > 0)) then
      first = address_of(values(1, 1))
      if (extents(1) > 1) strides(1) = elements_to(values(2, 1))
      if (extents(2) > 1) strides(2) = elements_to(values(1, 2))
    end if
    if (present(transposed)) then
      if (transposed) extents = extents(2:1:-1)
      if (transposed) strides = strides(2:1:-1)
    end if
    call conclude(hybvr_matrix_dense(extents(1), extents(2), first, strides(1), strides(2), flags, new), stat, errmsg)
    call adopt(self, new, hybvr_matrix_destroy)
    self%extents = extents
  contains
    integer(c_int64_t) function elements_to(element)
      class(*), target, intent(in) :: element
      elements_to = (transfer(address_of(element), 0_c_intptr_t) - transfer(first, 0_c_intptr_t)) &
                    / (storage_size(element) / 8)
    end function
  end subroutine

  type(c_ptr) function address_of(element)
    type(*), target, intent(in) :: element
    address_of = c_loc(element)
  end function

  type(vector) function vector_of(array)
    type(*), target, intent(in) :: array(:)
    vector_of = vector(c_null_ptr, size(array, kind=c_int64_t), is_contiguous(array) .or. size(array) < 2)
    if (vector_of%length > 0 .and. vector_of%contiguous) vector_of%first = c_loc(array)
  end function

  ! `layout` is 'csr' or 'csc'. Offsets and indices count from 1, unless `zero_based`.
  subroutine sparse_int32_real64(self, layout, rows, columns, offsets, indices, values, zero_based, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    character(*), intent(in) :: layout
    integer, intent(in) :: rows, columns
    integer(c_int32_t), pointer, intent(in) :: offsets(:), indices(:)
    real(c_double), pointer, intent(in) :: values(:)
    logical, intent(in), optional :: zero_based
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_sparse(self, layout, [rows, columns], vector_of(offsets), vector_of(indices), vector_of(values), &
                     HYBVR_INDEX32, zero_based, stat, errmsg)
  end subroutine

  subroutine sparse_int32_real32(self, layout, rows, columns, offsets, indices, values, zero_based, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    character(*), intent(in) :: layout
    integer, intent(in) :: rows, columns
    integer(c_int32_t), pointer, intent(in) :: offsets(:), indices(:)
    real(c_float), pointer, intent(in) :: values(:)
    logical, intent(in), optional :: zero_based
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_sparse(self, layout, [rows, columns], vector_of(offsets), vector_of(indices), vector_of(values), &
                     HYBVR_INDEX32 + HYBVR_FLOAT32, zero_based, stat, errmsg)
  end subroutine

  subroutine sparse_int64_real64(self, layout, rows, columns, offsets, indices, values, zero_based, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    character(*), intent(in) :: layout
    integer, intent(in) :: rows, columns
    integer(c_int64_t), pointer, intent(in) :: offsets(:), indices(:)
    real(c_double), pointer, intent(in) :: values(:)
    logical, intent(in), optional :: zero_based
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_sparse(self, layout, [rows, columns], vector_of(offsets), vector_of(indices), vector_of(values), &
                     0_c_int32_t, zero_based, stat, errmsg)
  end subroutine

  subroutine sparse_int64_real32(self, layout, rows, columns, offsets, indices, values, zero_based, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    character(*), intent(in) :: layout
    integer, intent(in) :: rows, columns
    integer(c_int64_t), pointer, intent(in) :: offsets(:), indices(:)
    real(c_float), pointer, intent(in) :: values(:)
    logical, intent(in), optional :: zero_based
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call view_sparse(self, layout, [rows, columns], vector_of(offsets), vector_of(indices), vector_of(values), &
                     HYBVR_FLOAT32, zero_based, stat, errmsg)
  end subroutine

  subroutine view_sparse(self, layout, extents, offsets, indices, values, kinds, zero_based, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: self
    character(*), intent(in) :: layout
    integer, intent(in) :: extents(2)
    type(vector), intent(in) :: offsets, indices, values
    integer(c_int32_t), intent(in) :: kinds
    logical, intent(in), optional :: zero_based
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    procedure(sparse_view), pointer :: view
    integer(c_int64_t) :: lines
    type(c_ptr) :: new
    call self%free()
    self%extents = extents
    select case (layout)
    case ('csr', 'CSR')
      view => hybvr_matrix_csr
      lines = extents(1)
    case ('csc', 'CSC')
      view => hybvr_matrix_csc
      lines = extents(2)
    case default
      call refuse('layout is "' // trim(layout) // '"; it must be csr or csc', stat, errmsg)
      return
    end select
    if (.not. (offsets%contiguous .and. indices%contiguous .and. values%contiguous)) then
      call refuse('offsets, indices and values must be contiguous, since they are not copied', stat, errmsg)
      return
    end if
    if (wrong_size('size(offsets)', offsets%length, lines + 1, stat, errmsg)) return
    if (wrong_size('size(indices)', indices%length, values%length, stat, errmsg)) return
    call conclude(view(self%extents(1), self%extents(2), values%length, offsets%first, indices%first, values%first, &
                       kinds + HYBVR_ONE_BASED - flag(zero_based, HYBVR_ONE_BASED), new), stat, errmsg)
    call adopt(self, new, hybvr_matrix_destroy)
  end subroutine

  ! The margins of the rows, or with `loss` that loss's means.
  subroutine predict_one_output(self, x, predictions, loss, intercept, offsets, stat, errmsg)
    class(hybvr_matrix), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: predictions(:)
    character(*), intent(in), optional :: loss
    logical, intent(in), optional :: intercept
    real(c_double), contiguous, intent(in), optional :: offsets(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'matrix', stat, errmsg)) return
    if (wrong_length('predictions', predictions, self%rows(), stat, errmsg)) return
    if (wrong_length('offsets', offsets, self%rows(), stat, errmsg)) return
    call conclude(predicted(self, x, 1_c_int64_t, predictions, loss, intercept, offsets), stat, errmsg)
  end subroutine

  ! predictions(output, row), and the offsets likewise.
  subroutine predict_outputs(self, x, predictions, loss, intercept, offsets, stat, errmsg)
    class(hybvr_matrix), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: predictions(:, :)
    character(*), intent(in), optional :: loss
    logical, intent(in), optional :: intercept
    real(c_double), contiguous, intent(in), optional :: offsets(:, :)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: outputs
    outputs = size(predictions, 1, c_int64_t)
    if (missing(self, 'matrix', stat, errmsg)) return
    if (wrong_size('size(predictions, 2)', size(predictions, 2, c_int64_t), self%rows(), stat, errmsg)) return
    if (present(offsets)) then
      if (wrong_size('size(offsets, 1)', size(offsets, 1, c_int64_t), outputs, stat, errmsg)) return
      if (wrong_size('size(offsets, 2)', size(offsets, 2, c_int64_t), self%rows(), stat, errmsg)) return
    end if
    call conclude(predicted(self, x, outputs, predictions, loss, intercept, offsets), stat, errmsg)
  end subroutine

  integer(c_int32_t) function predicted(self, x, outputs, predictions, loss, intercept, offsets) result(status)
    class(hybvr_matrix), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    integer(c_int64_t), intent(in) :: outputs
    real(c_double), intent(out) :: predictions(*)
    character(*), intent(in), optional :: loss
    logical, intent(in), optional :: intercept
    real(c_double), intent(in), optional :: offsets(*)
    character(kind=c_char), allocatable :: c_loss(:)
    call optional_to_c(loss, c_loss)
    status = hybvr_predict(self%c_handle(), c_loss, outputs, flag(intercept, HYBVR_INTERCEPT), x, &
                           size(x, kind=c_int64_t), offsets, predictions)
  end function
end module
