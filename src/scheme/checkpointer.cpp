#include "scheme/checkpointer.hpp"

#include "problem/fingerprint.hpp"
#include "scheme/files.hpp"

namespace hybvr {

Checkpointer::Checkpointer(Solver &solver, const Problem &problem, std::array<double, 2> components, Monitor &monitor)
    : solver_(solver), problem_(problem), monitor_(monitor) {
    const bool opaque = !problem.linear || !problem.linear->loss->built_in() || problem.prox;
    require(!opaque || !problem.identity.empty(),
            "checkpoints of a problem with callbacks need its identity; call hybvr_problem_set_identity");
    head_.definition = hash_definition(problem);
    head_.components = (static_cast<std::uint64_t>(components[0]) << 32U) + static_cast<std::uint64_t>(components[1]);
    head_.penalty = penalty_signature(problem);
    head_.options = solver.options.steering();
}

void Checkpointer::save(Loop &loop) {
    if (!solver_.checkpoint_plan.enabled()) return;
    head_.passes = monitor_.passes();
    head_.best = loop.best()->x;
    head_.layout = loop.layout();
    // Into a spare, so that running out of memory leaves the last one whole.
    write_checkpoint(
        head_, [&](Archive &archive) { loop.transfer(archive); }, spare_);
    std::swap(spare_, solver_.checkpoint);
    behind_ = !solver_.checkpoint_plan.path.empty();
    if (monitor_.seconds() - written_at_ >= solver_.checkpoint_plan.seconds) flush();
}

void Checkpointer::flush() {
    if (!std::exchange(behind_, false)) return;
    replace_file(solver_.checkpoint_plan.path, solver_.checkpoint);
    written_at_ = monitor_.seconds();
}

void Checkpointer::restore(std::span<const unsigned char> bytes, Loop &loop, Span x) {
    CheckpointHead stored;
    Archive state = read_checkpoint(bytes, stored);
    require(std::ssize(stored.best) == problem_.dimension, "the checkpoint is from another problem, of dimension ",
            stored.best.size(), " and not ", problem_.dimension);
    // The rows of a distributed problem have no order, so their hash is another.
    const bool other_kind =
        problem_.linear && stored.layout.ends_with(Loop::over_ranks) != static_cast<bool>(problem_.reduce);
    require(stored.components == head_.components, "the checkpoint is from another problem: ",
            other_kind ? "only one of the two solves is distributed" : "the data differ");
    require(stored.definition == head_.definition && same_signature(stored.penalty, head_.penalty),
            "the checkpoint is from another problem: the identity, loss or penalty differs");
    const auto listed = [](const std::string &options) { return options.empty() ? "the defaults" : options; };
    require(stored.options == head_.options, "the checkpoint was made with other options (", listed(stored.options),
            ") than this solver's (", listed(head_.options), ")");
    if (stored.revision == head_.revision && stored.layout == loop.layout()) {
        loop.resume(state);
        return;
    }
    std::ranges::copy(stored.best, x.begin()); // in case a limit ends the solve before it has evaluated that
    solver_.say("the checkpoint's methods are not this solve's, which goes on from its best point");
    monitor_.count(stored.passes * static_cast<double>(loop.components()));
    Carried nothing;
    loop.start(stored.best, nothing);
}

} // namespace hybvr
