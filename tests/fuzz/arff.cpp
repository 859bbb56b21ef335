#include "dataset_checks.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
    hybvr::cli::fuzz_dataset({reinterpret_cast<const char *>(data), size}, hybvr::cli::Format::arff);
    return 0;
}
