! Matrices that are known only by their products.
module hybvr_operators
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag
  use hybvr_c_additions, only: hybvr_matrix_operator
  use hybvr_c_problem, only: hybvr_matrix_destroy, HYBVR_THREAD_SAFE
  use hybvr_callback_forms, only: hybvr_context
  use hybvr_errors, only: conclude, refuse
  use hybvr_handles, only: adopt
  use hybvr_matrices, only: hybvr_matrix
  use hybvr_objectives, only: not_overridden
  implicit none (type, external)
  private
  public :: hybvr_operator, hybvr_operator_matrix, hybvr_product_fn

  abstract interface
    ! av = A v, or the product with A's transpose if `transposed`. Any stat but 0 is a failure.
    subroutine hybvr_product_fn(transposed, v, av, context)
      import
      logical, intent(in) :: transposed
      real(c_double), contiguous, intent(in) :: v(:)
      real(c_double), contiguous, intent(out) :: av(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
  end interface

  ! An extension overrides the binding. The type itself is how a plain procedure is called. It must keep a pointer
  ! component, or gfortran 12 assumes that we do not hold on to the object, and drops the caller's later changes to it.
  type :: hybvr_operator
    procedure(hybvr_product_fn), pointer, nopass, private :: hybvr_plain => null()
  contains
    procedure :: matrix_product => plain_matrix_product
  end type

  ! What the `user` pointer points to.
  type :: product_slot
    class(hybvr_operator), pointer :: object => null()
    type(hybvr_operator) :: forwarder
    integer(c_int64_t) :: extents(2) = 0
  end type

  interface hybvr_operator_matrix
    module procedure operator_plain, operator_object
  end interface

  interface
    ! In hybvr_matrices.
    subroutine set_extents_of_hybvr_matrix(matrix, extents) bind(c)
      import
      type(c_ptr), value :: matrix
      integer(c_int64_t), intent(in) :: extents(2)
    end subroutine
  end interface

contains

  subroutine plain_matrix_product(self, transposed, v, av, context)
    class(hybvr_operator), intent(inout) :: self
    logical, intent(in) :: transposed
    real(c_double), contiguous, intent(in) :: v(:)
    real(c_double), contiguous, intent(out) :: av(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%hybvr_plain)) call not_overridden('matrix_product')
    call self%hybvr_plain(transposed, v, av, context)
  end subroutine

  subroutine operator_plain(matrix, rows, columns, matrix_product, thread_safe, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: matrix
    procedure(hybvr_product_fn) :: matrix_product
    integer, intent(in) :: rows, columns
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(product_slot), pointer :: place
    allocate (place)
    place%forwarder%hybvr_plain => matrix_product
    place%object => place%forwarder
    call view_products(matrix, [rows, columns], place, thread_safe, stat, errmsg)
  end subroutine

  subroutine operator_object(matrix, rows, columns, object, thread_safe, stat, errmsg)
    class(hybvr_matrix), intent(inout) :: matrix
    class(hybvr_operator), pointer, intent(in) :: object
    integer, intent(in) :: rows, columns
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(product_slot), pointer :: place
    if (.not. associated(object)) then
      call matrix%free()
      call refuse('the object is a pointer that is not associated', stat, errmsg)
      return
    end if
    allocate (place)
    place%object => object
    call view_products(matrix, [rows, columns], place, thread_safe, stat, errmsg)
  end subroutine

  ! The matrix takes over `place`.
  subroutine view_products(matrix, extents, place, thread_safe, stat, errmsg)
    type(hybvr_matrix), target, intent(inout) :: matrix
    integer, intent(in) :: extents(2)
    type(product_slot), pointer, intent(in) :: place
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    class(*), pointer :: companion
    type(c_ptr) :: new
    place%extents = extents
    call conclude(hybvr_matrix_operator(place%extents(1), place%extents(2), c_funloc(call_matrix_product), &
                                        c_loc(place), flag(thread_safe, HYBVR_THREAD_SAFE), new), stat, errmsg)
    companion => place
    call adopt(matrix, new, hybvr_matrix_destroy, companion)
    call set_extents_of_hybvr_matrix(c_loc(matrix), place%extents)
  end subroutine

  integer(c_int32_t) function call_matrix_product(user, transposed, v, av) result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: transposed
    real(c_double), intent(in) :: v(*)
    real(c_double), intent(out) :: av(*)
    type(product_slot), pointer :: to
    type(hybvr_context) :: context
    integer(c_int64_t) :: v_length, av_length
    call c_f_pointer(user, to)
    v_length = to%extents(merge(1, 2, transposed /= 0))
    av_length = to%extents(merge(2, 1, transposed /= 0))
    call to%object%matrix_product(transposed /= 0, v(:v_length), av(:av_length), context)
    code = int(context%stat, c_int32_t)
  end function
end module
