! Labels that sort rows into groups, such as strata and clusters.
module hybvr_labels
  use, intrinsic :: iso_c_binding, only: c_int64_t
  use hybvr_errors, only: wrong_size
  implicit none (type, external)
  private
  public :: wrong_labels

contains

  ! Refuses the call if it returns true, and copies the labels to C's integers. For absent labels, `wide` stays
  ! unallocated, and is then absent in its turn.
  logical function wrong_labels(name, labels, wanted, wide, stat, errmsg)
    character(*), intent(in) :: name
    integer, intent(in), optional :: labels(:)
    integer(c_int64_t), intent(in) :: wanted
    integer(c_int64_t), allocatable, intent(out) :: wide(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    wrong_labels = .false.
    if (.not. present(labels)) return
    wrong_labels = wrong_size('size(' // name // ')', size(labels, kind=c_int64_t), wanted, stat, errmsg)
    allocate (wide, source=int(labels, c_int64_t))
  end function
end module
