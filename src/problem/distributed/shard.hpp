// One rank's share of a distributed sum. All ranks answer each of rank 0's requests from their own components, and
// the answers are summed. So every decision is made once, and ranks whose BLAS rounds differently cannot drift apart.
#pragma once

#include "problem/distributed/request.hpp"
#include "problem/monitor.hpp"
#include "problem/own_sum.hpp"

namespace hybvr {

class Shard {
  public:
    // `own` counts its work in `own_monitor`, and `monitor` gets that of all ranks.
    Shard(OwnSum &own, Monitor &own_monitor, Monitor &monitor, Team &team);

    // On rank 0. False if some rank cannot evaluate it; any other failure is thrown on all ranks.
    bool ask(Request request);
    // The latest answer, summed over the ranks and laid out by answer_own. A matrix goes into Request::curvature.
    ConstSpan answer() const { return answer_; }
    // The answer to a request for a part: how many ranks have made one and how many have not, and its costs.
    enum PartSlot { ranks_with_part, ranks_without, pass_cost, gram_work, part_slots };
    OwnSum &own_sum(Index depth) const { return *levels_.at(depth).sum; }

    // A message is a point, a few bytes and a flag. Neither side allocates for it.
    static constexpr std::size_t note_bytes = 1024;
    struct Message {
        ConstSpan x;
        std::span<const unsigned char> note;
        bool last = false;
    };
    void tell(const Message &message);
    // On the other ranks: answers requests until the next message.
    Message serve();

  private:
    struct Level {
        OwnSum *sum = nullptr;
        Point point; // its x is the same on every rank
    };

    bool respond(const Request &request);
    void divide_sample(Level &level, Curvature &curvature);
    void note_unevaluated(bool evaluated);
    Index answer_size(const Request &request) const;
    bool answer_own(const Request &request, Span out);
    void make_part(const Request &request, Span out);
    bool gather_curvature(FiniteSum &sum, Curvature &curvature);

    Monitor &own_monitor_;
    Monitor &monitor_;
    Team &team_;
    Channel channel_;
    std::array<Level, 3> levels_; // by depth: the whole sum, a working set of columns, and some rows of either
    Vector answer_;
    double largest_lipschitz_ = 0;
    std::array<std::uint32_t, note_bytes / 4> note_{};
};

} // namespace hybvr
