// What stands behind the opaque handles, and who is using it.
#pragma once

#include "api/guard.hpp"
#include "scheme/solver.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::api {

// A handle's contents. Calls that use them share ownership, so a callback may even destroy the handle.
template <class Contents>
struct Shared {
    Contents contents;
    std::atomic<int> readers = 0; // -1 while it is being changed
    std::atomic<int> solves = 0;
};

// Access for the length of a call: shared if Contents is const, and otherwise exclusive.
template <class Contents>
class Lease {
  public:
    using State = std::shared_ptr<Shared<std::remove_const_t<Contents>>>;

    Lease(State state, const char *name) : state_(std::move(state)) {
        int readers = state_->readers.load();
        do {
            if (exclusive ? readers != 0 : readers < 0)
                fail(HYBVR_BUSY, "the ", name, " is in use by a solve or another call; wait until that returns");
        } while (!state_->readers.compare_exchange_weak(readers, exclusive ? -1 : readers + 1));
    }
    ~Lease() { state_->readers += exclusive ? 1 : -1; }
    Lease(const Lease &) = delete;
    Lease &operator=(const Lease &) = delete;

    Contents &operator*() const { return state_->contents; }
    Contents *operator->() const { return &state_->contents; }
    std::atomic<int> &solves() const { return state_->solves; }

  private:
    static constexpr bool exclusive = !std::is_const_v<Contents>;
    State state_;
};

} // namespace hybvr::api

struct hybvr_matrix {
    hybvr::Matrix matrix;
};

struct hybvr_problem {
    hybvr::api::Lease<hybvr::Problem>::State state = std::make_shared<hybvr::api::Shared<hybvr::Problem>>();
};

struct hybvr_solver {
    hybvr::api::Lease<hybvr::Solver>::State state = std::make_shared<hybvr::api::Shared<hybvr::Solver>>();
};

struct hybvr_cancel {
    std::shared_ptr<hybvr::CancelFlag> flag = std::make_shared<hybvr::CancelFlag>(false);
};

namespace hybvr::api {

inline Lease<const Problem> read(const hybvr_problem *problem) { return {need(problem, "problem").state, "problem"}; }
inline Lease<Problem> change(hybvr_problem *problem) { return {need(problem, "problem").state, "problem"}; }
inline Lease<Solver> change(hybvr_solver *solver) { return {need(solver, "solver").state, "solver"}; }
// Results are read during a solve, from its progress callback.
inline const Solver &read(const hybvr_solver *solver) { return need(solver, "solver").state->contents; }

// A point of a problem, once it is known to be there, whole and finite.
inline ConstSpan checked_point(const double *x, Index length, Index dimension) {
    require(length == dimension, "length is ", length, "; it must equal the problem's dimension, ", dimension);
    return finite_array(x, length, "x");
}

// For a call that only linear models have.
template <class AnyProblem>
auto &linear_model(AnyProblem &problem, const char *what) {
    if (!problem.linear) fail(HYBVR_INVALID_ARGUMENT, what, " needs a linear model, from hybvr_problem_create_linear");
    return *problem.linear;
}

} // namespace hybvr::api
