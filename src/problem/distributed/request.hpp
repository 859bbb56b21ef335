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
        callers_product,
        intercept_model,
        dual_slack,
        mean_squares,
        enter_line,
        line_derivatives,
        smooth,
        update_multipliers,
        select_columns,
        thin_rows,
        drop_spent_rows,
        message
    };

    Operation operation = Operation::message;
    Index depth = 0;                // which sum is asked, as in DistributedSum's constructor
    ConstSpan x = {};               // empty if it is the same as in the last request at this depth
    ConstSpan v = {};               // the operation's other vector, such as a step, or the curvature's probes
    double number = 0;              // the operation's own scalar
    Index every = 1;                // as in Hessian::multiply
    std::uint64_t seed = 0;         // each rank derives its own from it
    Curvature *curvature = nullptr; // its inputs are sent, but not its matrix
};

// Broadcasts requests from rank 0. All ranks must know a broadcast's length in advance, so the first has the length of
// the previous request, and a second follows only if this request is longer.
class Channel {
  public:
    // A request with no more than this many numbers in x and v needs no further memory on any rank.
    Channel(Team &team, Index room);

    // Both return the request as every rank has received it, with spans that are valid until the next request. If it
    // asks for curvature, `receive` puts the inputs into `curvature`.
    Request send(const Request &request);
    Request receive(Curvature &curvature);

  private:
    Team &team_;
    Vector buffer_;
    Index room_;   // what every rank's buffer is known to hold
    Index packet_; // the length of the next request's first broadcast
};

} // namespace hybvr
