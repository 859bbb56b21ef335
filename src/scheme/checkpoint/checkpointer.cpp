#include "scheme/checkpoint/checkpointer.hpp"

#include "scheme/checkpoint/files.hpp"
#include "scheme/checkpoint/format_1.hpp"

#include <utility>

namespace hybvr {
namespace {

// Where `results` keeps a count that a resumed solve carries on, or null for any other result.
Index *carried_counter(Results &results, const Result &result) {
    const auto *field = std::get_if<Index Results::*>(&result.field);
    // Each call counts its own communication.
    if (field == nullptr || *field == &Results::reductions || *field == &Results::reduced_bytes) return nullptr;
    return &(results.**field);
}

// Format 1 rounded the values of options.
Digits digits_of(const Checkpoint &stored) { return stored.format_1 ? Digits::rounded : Digits::exact; }

// Null for an option that was added after the checkpoint was written.
const CheckpointHead::Option *stored_option(const Checkpoint &stored, const std::string &name) {
    for (const CheckpointHead::Option &each : stored.head.options)
        if (each.option.name == name) return &each;
    return nullptr;
}

// Says why the sections cannot fill the loop, or is empty if they have.
std::string read_sections(Checkpoint &stored, Iteration &loop) {
    if (!stored.sections) return "it has format 1";
    if (stored.head.methods != loop.methods())
        return text("its methods (", stored.head.methods, ") are not this solve's (", loop.methods(), ")");
    try {
        (*stored.sections)(loop);
    } catch (const OtherSection &cause) {
        return cause.what();
    } catch (const Error &error) {
        // The checksum has matched, so this is no damage: a method now chooses other sizes or limits for its state.
        if (error.status() != HYBVR_IO_ERROR) throw;
        return "its state does not fit this solve's methods";
    }
    return "";
}

} // namespace

HashedComponents hash_alone(const Problem &problem) {
    return {ComponentHashes(problem, ComponentHashes::scales(problem)), std::nullopt};
}

HashedComponents hash_together(const Problem &problem, Team &team) {
    ComponentHashes::Scales scales = ComponentHashes::scales(problem);
    team.max(scales);
    std::optional<ComponentHashes> hashes;
    std::array<double, 3> old_halves{}; // the last entry is the team's own
    team.sum_after(
        [&] {
            hashes.emplace(problem, scales);
            std::ranges::copy(split_hash(format_1::hash_components(problem)), old_halves.begin());
        },
        old_halves);
    team.sum(hashes.value().totals());
    return {hashes.value(), join_hash(old_halves)};
}

Checkpointer::Checkpointer(Solver &solver, const Problem &problem, const HashedComponents &components, Monitor &monitor)
    : solver_(solver), problem_(problem), monitor_(monitor), format_1_hash_(components.format_1_hash) {
    const bool opaque = !problem.linear || !problem.linear->loss->built_in() || problem.prox || problem.has_operator();
    require(!opaque || !problem.identity.empty(),
            "checkpoints of a problem with callbacks need its identity; call hybvr_problem_set_identity");
    head_.traits = fingerprint(problem, components.hashes);
    const PenaltySignature signature = penalty_signature(problem);
    head_.penalty_signature.assign(signature.begin(), signature.end());
    head_.distributed = static_cast<bool>(problem.reduce);
}

Checkpointer::~Checkpointer() {
    if (callers_options_) solver_.options = std::move(*callers_options_);
}

// The loop must have been built, since it chooses what `auto` stands for.
std::vector<CheckpointHead::Option> Checkpointer::own_options(Digits digits) const {
    const Results &chosen = solver_.results;
    std::vector<CheckpointHead::Option> options;
    for (OptionValue &option : solver_.options.steering(digits)) {
        const std::string choice = option.name == "basic"         ? chosen.basic
                                   : option.name == "sampling"    ? chosen.sampling
                                   : option.name == "accelerator" ? chosen.accelerator
                                                                  : "";
        options.push_back({std::move(option), choice});
    }
    // The caller's own methods replace options, and steer a solve as those do.
    options.push_back({{"the accelerator callback", solver_.accelerator ? "set" : "unset"}, ""});
    options.push_back({{"the merit callback", solver_.merit ? "set" : "unset"}, ""});
    return options;
}

void Checkpointer::save(Iteration &loop) {
    if (!solver_.checkpoint_plan.enabled()) return;
    if (head_.options.empty()) head_.options = own_options(Digits::exact);
    head_.methods = loop.methods();
    head_.passes = monitor_.passes();
    head_.counters.clear();
    for (const Result &result : result_table())
        if (const Index *count = carried_counter(solver_.results, result))
            head_.counters.push_back({result.name, *count});
    head_.best = loop.best()->x;
    loop.objective().basis.to_callers(head_.best);
    // It is written into a spare buffer, so that running out of memory leaves the last checkpoint whole.
    write_checkpoint(
        head_, [&](Archive &archive) { archive(loop); }, spare_);
    std::swap(spare_, solver_.checkpoint);
    behind_ = !solver_.checkpoint_plan.path.empty();
    if (monitor_.seconds() - written_at_ >= solver_.checkpoint_plan.seconds) flush();
}

void Checkpointer::flush() {
    if (!std::exchange(behind_, false)) return;
    replace_file(solver_.checkpoint_plan.path, solver_.checkpoint);
    written_at_ = monitor_.seconds();
}

Checkpoint Checkpointer::open(std::span<const unsigned char> bytes) {
    Checkpoint stored = read_checkpoint(bytes);
    require_same_problem(stored);
    const std::vector<OptionValue> own = solver_.options.steering(digits_of(stored));
    // A preset has defaults of its own, and those of another preset are not old ones.
    const CheckpointHead::Option *preset = stored_option(stored, "preset");
    if (preset == nullptr || preset->option.value != solver_.settings().preset) return stored;
    for (const OptionValue &now : own) {
        const CheckpointHead::Option *then = stored_option(stored, now.name);
        if (then == nullptr || !then->option.is_default || !now.is_default || then->option.value == now.value) continue;
        if (!callers_options_) callers_options_ = solver_.options;
        solver_.options.replace_default(now.name, then->option.value);
        solver_.say("the checkpoint was made when the default of ", now.name, " was ", then->option.value,
                    ", and this solve keeps that value");
    }
    return stored;
}

void Checkpointer::require_same_problem(const Checkpoint &stored) const {
    const CheckpointHead &head = stored.head;
    require(std::ssize(head.best) == problem_.dimension, "the checkpoint is from another problem, of dimension ",
            head.best.size(), " and not ", problem_.dimension);
    // The rows of a distributed problem have no order, so it is not the same as any problem whose rows have one.
    require(!problem_.linear || head.distributed == head_.distributed,
            "the checkpoint is from another problem: only one of the two solves is distributed");
    std::string difference;
    if (stored.format_1) {
        const std::uint64_t components = format_1_hash_ ? *format_1_hash_ : format_1::hash_components(problem_);
        difference = format_1::difference(*stored.format_1, problem_, components);
    } else {
        difference = first_difference(head.traits, head_.traits);
        if (difference.empty() && !same_signature(head.penalty_signature, head_.penalty_signature))
            difference = "penalty";
    }
    require(difference.empty(), "the checkpoint is from another problem: it differs in its ", difference);
}

void Checkpointer::require_same_options(const Checkpoint &stored) const {
    std::string differences;
    for (const CheckpointHead::Option &now : own_options(digits_of(stored))) {
        const CheckpointHead::Option *then = stored_option(stored, now.option.name);
        if (then == nullptr || then->option.value == now.option.value) continue;
        if (!now.choice.empty() && then->choice == now.choice) continue;
        differences += text(differences.empty() ? "" : "; ", now.option.name, " is ", then->option.value,
                            " there, and ", now.option.value, " here");
    }
    require(differences.empty(), "the checkpoint was made with other options: ", differences);
}

bool Checkpointer::restore(Checkpoint &stored, Iteration &loop, Span x) {
    require_same_options(stored);
    const CheckpointHead &head = stored.head;
    for (const Result &result : result_table())
        for (const CheckpointHead::Counter &counter : head.counters)
            if (Index *count = carried_counter(solver_.results, result);
                count != nullptr && counter.name == result.name)
                *count = counter.count;

    const std::string obstacle = read_sections(stored, loop);
    if (obstacle.empty()) return true;
    solver_.say("the checkpoint's best point and counters are kept, and the rest is rebuilt, because ", obstacle);
    std::ranges::copy(head.best, x.begin());
    // The passes carry on, but the work, which is their sum with the arithmetic, must start from zero. Otherwise the
    // new schedule would charge all the old passes to its first round.
    monitor_.tally = {.gradients = head.passes * static_cast<double>(loop.objective().shape().components),
                      .arithmetic = -head.passes};
    return false;
}

} // namespace hybvr
