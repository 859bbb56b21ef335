// Admission to BLAS and LAPACK. Every call into them is made while a BlasCall exists, which ensures that
//  - OpenBLAS has a work buffer ready for the call, since it hangs if it cannot map one;
//  - a serial OpenBLAS, which may have been built without locking, runs one call at a time;
//  - no call is in progress when the process forks or exits, since OpenBLAS then stops its threads under the call.
// With a threaded OpenBLAS or another BLAS, calls run side by side, and admission costs two atomic operations.
#pragma once

namespace hybvr::linalg {

class BlasCall {
  public:
    // Waits if it must. Throws HYBVR_OUT_OF_MEMORY if there is no room for even one work buffer.
    BlasCall();
    ~BlasCall();
    BlasCall(const BlasCall &) = delete;
    BlasCall &operator=(const BlasCall &) = delete;

  private:
    bool nested_; // in another BlasCall of this thread, whose admission it shares
};

} // namespace hybvr::linalg
