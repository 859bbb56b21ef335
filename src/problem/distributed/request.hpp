// What rank 0 asks of every rank's share of a sum, and how that travels.
#pragma once

#include "problem/curvature.hpp"
#include "problem/distributed/team.hpp"

namespace hybvr {

struct Request {
    // FiniteSum's operations, and a message from the loop.
    enum class Operation {
        evaluate,
        measure,
        smoothness,
        sample_difference,
        hessian_product,
        intercept_model,
        dual_slack,
        mean_squares,
        enter_line,
        line_derivatives,
        select_columns,
        thin_rows,
        drop_spent_rows,
        message
    };

    Operation operation = Operation::message;
    Index depth = 0;                // 0 for the whole sum, 1 for its part, and 2 for that one's
    ConstSpan x = {};               // empty if it is the last one at this depth
    ConstSpan v = {};               // the operation's other vector, such as a step, or the curvature's probes
    double number = 0;              // the operation's own scalar
    Index every = 1;                // as in FiniteSum
    std::uint64_t seed = 0;         // each rank derives its own from it
    Curvature *curvature = nullptr; // only its settings travel
};

// A request usually takes one broadcast, since it tends to be as long as the last.
class Channel {
  public:
    // A request with no more than this many numbers in x and v needs no further memory on any rank.
    Channel(Team &team, Index room);

    // Both give the request as every rank has it, which lasts until the next. Its settings go into `curvature`.
    Request send(const Request &request);
    Request receive(Curvature &curvature);

  private:
    Team &team_;
    Vector buffer_;
    Index room_;   // what every rank's buffer is known to hold
    Index packet_; // the length of the next request's first broadcast
};

} // namespace hybvr
