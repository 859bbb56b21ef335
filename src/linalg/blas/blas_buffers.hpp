// OpenBLAS maps a large work buffer for each call in progress and for each of its own threads, and keeps it for later
// calls. If the mapping fails, it tries again for ever. So the buffers are mapped here, once they are known to fit.
// With another BLAS these functions map nothing, and succeed.
#pragma once

namespace hybvr::linalg {

// Maps the buffer for one call, or throws HYBVR_OUT_OF_MEMORY.
void map_first_blas_buffer();
// Maps one more buffer, to make `count`, if there is room to spare. No call may be in progress.
bool map_another_blas_buffer(int count);

} // namespace hybvr::linalg
