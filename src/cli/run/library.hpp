// Owning pointers for the C API's handles, and the library's view of a Dataset.
#pragma once

#include "constraints/constraints.hpp"
#include "model/model.hpp"

#include <hybvr/hybvr.h>

#include <memory>

namespace hybvr::cli {

// Throws the library's message if the status is an error, and otherwise returns it.
hybvr_status check(hybvr_status status);

template <class Handle>
using Owned = std::unique_ptr<Handle, void (*)(Handle *)>;

// Calls a create function, whose last argument is the new handle.
template <class Handle, class Create, class... Inputs>
Owned<Handle> create(void (*destroy)(Handle *), Create function, Inputs... inputs) {
    Handle *handle = nullptr;
    check(function(inputs..., &handle));
    return {handle, destroy};
}

struct Scores {
    double deviance;
    std::optional<double> accuracy;
};

// Borrows the data and the model's description.
class Design {
  public:
    Design(const Dataset &data, const Model &model);

    // The model's loss over these rows, with the penalty of these factors. It borrows the constraints.
    Owned<hybvr_problem> problem(double l1, double l2, const Constraints &constraints) const;
    // Weighted means over the rows of all shares, which `sum` adds up.
    Scores score(const std::function<void(std::span<double>)> &sum) const;
    // The gradient of the mean loss over the same rows.
    std::vector<double> gradient(const std::function<void(std::span<double>)> &sum) const;
    // The model's margins or means: `outputs` numbers a row.
    std::vector<double> predict(bool means) const;

  private:
    Owned<hybvr_matrix> view();
    Owned<hybvr_problem> mean_loss() const;
    double total_weight() const;
    std::uint32_t flags() const { return model_.intercept ? HYBVR_INTERCEPT : 0; }

    const Dataset &data_;
    const Model &model_;
    // The library needs offsets and indices of the same width. A Dataset has 64-bit offsets and 32-bit indices, so one
    // of the two is copied here.
    std::vector<std::int32_t> narrow_offsets_;
    std::vector<std::int64_t> wide_indices_;
    Owned<hybvr_matrix> matrix_;
};

} // namespace hybvr::cli
