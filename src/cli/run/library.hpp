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

double objective_at(const hybvr_problem *problem, std::span<const double> x);

struct Scores {
    double deviance;
    double success; // by the loss's success_metric, if it has one
};

// Borrows the data and the model's description.
class Design {
  public:
    Design(const Dataset &data, const Model &model);

    // The model's loss over these rows.
    Owned<hybvr_problem> mean_loss(std::uint32_t more_flags = 0) const;
    // The same with a penalty, which may be null, and the constraints' rows, which it borrows.
    Owned<hybvr_problem> problem(const hybvr_penalty *penalty, const Constraints &constraints) const;
    // The least-squares problem whose targets are the model's own margins, without offsets.
    Owned<hybvr_problem> margin_problem() const;
    // Weighted means over the rows of all shares, which `sum` adds up. Any problem of these rows saves making one.
    Scores score(const std::function<void(std::span<double>)> &sum, const hybvr_problem *problem = nullptr) const;
    // The gradient of the mean loss over the same rows.
    std::vector<double> gradient(const std::function<void(std::span<double>)> &sum) const;
    // The model's margins or means: `outputs` numbers a row.
    std::vector<double> predict(bool means) const;

  private:
    Owned<hybvr_matrix> view();
    Owned<hybvr_problem> bare_loss(std::uint32_t flags) const;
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
