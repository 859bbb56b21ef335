#include "model/model.hpp"
#include "dataset_checks.hpp"

// A model that opens is whole, and survives being saved again.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *data, std::size_t size) {
    using namespace hybvr::cli;
    Model model;
    try {
        model = read_model(open_memory({reinterpret_cast<const char *>(data), size}), "input", fuzzing_limits);
    } catch (const Failure &) {
        return 0;
    }
    insist(std::ssize(model.x) == model.dimension());
    const std::string saved = to_json(model);
    insist(to_json(read_model(open_memory(saved), "saved", fuzzing_limits)) == saved);
    return 0;
}
