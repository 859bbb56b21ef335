#include "scheme/session.hpp"

#include "problem/linear/conditioning.hpp"
#include "scheme/agreement.hpp"

#include <utility>

namespace hybvr {
namespace {

bool needs_callers_basis(const Solver &solver) { return !Policy(solver).may_change_basis; }

void require_plain_callbacks(const Solver &solver, const Problem &problem) {
    require((!solver.accelerator && !solver.merit) || !standardises_by_copy(problem),
            "an accelerator or merit callback works in the data's units, so with HYBVR_STANDARDIZE it needs an "
            "elastic net; for this g, scale the columns yourself");
}

Monitor::Limits limits_of(const Solver &solver) {
    return {solver.settings().max_passes, solver.settings().time_limit, solver.cancel};
}

} // namespace

Session::Session(Solver &solver, const Problem &problem, bool with_checkpoints, ConstSpan strengths)
    : solver_(solver), problem_(problem), workers_(solver.settings().threads) {
    start_monitors();
    if (problem.reduce) {
        require_agreement(team_.emplace(problem), solver, problem, strengths);
        join_team(with_checkpoints);
    } else {
        work_alone(solver.settings().memory_bytes);
        if (with_checkpoints) checkpointer_.emplace(solver, problem, hash_alone(problem), monitor_);
    }
    monitor_.set_components(sum().shape().components);
    if (!strengths.empty()) heirlooms_.emplace();
}

Session::Session(Solver &solver, const Problem &part, double share, Heirlooms inherited)
    : solver_(solver), problem_(part), workers_(solver.settings().threads), heirlooms_(std::move(inherited)) {
    start_monitors();
    work_alone(0);
    monitor_.set_components(sum().shape().components);
    heirlooms_->screened = true;
    own_->local_linear()->rows().pass_share = share;
}

void Session::start_monitors() {
    monitor_.start(limits_of(solver_));
    own_monitor_.start({infinity, infinity, solver_.cancel});
}

void Session::standardise(Team &team) {
    if (standardises(problem_)) team.agree([&] { require_plain_callbacks(solver_, problem_); });
    standardised_.emplace(problem_, team);
}

void Session::work_alone(Index copy_budget) {
    Team alone(problem_);
    standardise(alone);
    own_ = make_own_sum(plain(), copy_budget, monitor_, workers_);
    own_->adopt(own_->statistics());
    make_room_for_multipliers();
    condition(alone, !needs_callers_basis(solver_), monitor_);
}

void Session::join_team(bool with_checkpoints) {
    Team &team = *team_;
    standardise(team);
    Vector totals;
    std::array<double, 4> wishes{}; // for checkpoints, for reports, and for the caller's basis
    team.sum_after(
        [&] {
            own_ = make_own_sum(plain(), solver_.settings().memory_bytes, own_monitor_, workers_);
            totals = own_->statistics();
            wishes = {with_checkpoints && team.leads() ? 1.0 : 0.0,
                      !team.leads() && (solver_.progress || solver_.log) ? 1.0 : 0.0,
                      needs_callers_basis(solver_) ? 1.0 : 0.0};
        },
        wishes);
    team_listens_ = wishes[1] > 0;
    team.sum(totals);
    team.agree([&] { own_->adopt(totals); });
    condition(team, wishes[2] == 0, own_monitor_);
    team.agree([&] {
        shared_.emplace(shard_.emplace(*own_, own_monitor_, monitor_, team), monitor_);
        note_.reserve(Shard::note_bytes);
        make_room_for_multipliers();
    });
    if (wishes[0] == 0) return;
    const HashedComponents components = hash_together(problem_, team);
    team.agree([&] {
        if (team.leads()) checkpointer_.emplace(solver_, problem_, components, monitor_);
    });
}

// Moves a linear model to a basis in which double precision can solve it.
void Session::condition(Team &team, bool may_change_basis, Monitor &own_monitor) {
    LinearSum *linear = own_->local_linear();
    if (linear == nullptr) return;
    const Settings &settings = solver_.settings();
    const ConditioningLimits limits{static_cast<double>(settings.memory_bytes), may_change_basis};
    basis_ = choose_basis(plain(), *linear, limits, team, workers_);
    if (!basis_.changed()) return;
    Vector totals;
    team.agree([&] {
        Problem &rebased = rebased_.emplace(plain());
        rebased.linear = linear->rows().model;
        rebased.linear->matrix = linalg::recombine(linear->rows().matrix(), basis_.combinations);
        rebased.lipschitz.clear(); // they were those of the old rows
        own_ = make_own_sum(rebased, settings.memory_bytes, own_monitor, workers_);
        totals = own_->statistics();
    });
    team.sum(totals);
    team.agree([&] { own_->adopt(totals); });
}

void Session::solve(Span x, double strength, const Source &checkpoint, Monitor::Spent earlier) {
    if (std::exchange(has_solved_, true)) monitor_.start(limits_of(solver_));
    monitor_.set_earlier(earlier);
    solver_.trace.clear();
    solver_.results = {};
    solver_.results.status = "running";
    solver_.results.strength = strength;
    if (!problem_.terms.empty()) solver_.results.violation = unknown;
    try {
        if (!team_)
            lead(x, strength, checkpoint);
        else if (team_->leads())
            lead_team(x, strength, checkpoint);
        else
            follow(x);
    } catch (...) {
        count_reductions();
        throw;
    }
    count_reductions();
    solver_.results.status = status_name(HYBVR_OK);
    monitor_.lift_limits(); // The caller may still evaluate the solution.
}

std::unique_ptr<Iteration> Session::make_iteration(Objective &objective, const Problem &problem, Solver &solver,
                                                   Workers &workers) {
    return std::make_unique<Loop>(objective, problem, solver, workers, heirlooms_ ? &*heirlooms_ : nullptr);
}

void Session::lead(Span x, double strength, const Source &checkpoint) {
    const Regulariser regulariser(plain(), strength, monitor_);
    std::optional<Objective> objective;
    std::unique_ptr<Iteration> built;
    const auto build_loop = [&]() -> Iteration & {
        built.reset();
        built = make_iteration(objective.emplace(sum(), regulariser, monitor_, basis_), rebased_ ? *rebased_ : plain(),
                               solver_, workers_);
        return *built;
    };
    bool restored = false;
    if (checkpoint && checkpointer_) {
        const Bytes bytes = checkpoint();
        Checkpoint stored = checkpointer_->open(bytes);
        restored = checkpointer_->restore(stored, build_loop(), x);
        // Then x is the checkpoint's best point, which is kept in the plain problem's variables.
        if (!restored) standardised_.value().to_callers(x);
    }
    Vector start(x.begin(), x.end());
    standardised_.value().to_plain(start);
    Iteration &loop = restored ? *built : build_loop();
    // prox(0) stays where it is along a path only if g is zero there.
    if (carried_.reference && carried_.reference->penalty != 0) carried_.reference.reset();
    try {
        if (restored)
            loop.resume();
        else
            loop.start(start, carried_);
        run_rounds(loop);
    } catch (...) {
        if (loop.best() != nullptr) std::ranges::copy(in_callers_basis(*loop.best()), x.begin());
        const hybvr_status status = current_failure().status;
        own_monitor_.lift_limits();
        loop.publish_best(status > 0 && status != HYBVR_NO_MINIMISER && (!team_ || status != HYBVR_STOPPED));
        if (checkpointer_ && status != HYBVR_OUT_OF_MEMORY) checkpointer_->flush();
        throw;
    }
    std::ranges::copy(in_callers_basis(loop.current()), x.begin());
    loop.hand_on(carried_);
    if (checkpointer_) checkpointer_->flush();
}

// It lasts until the next call.
ConstSpan Session::in_callers_basis(const Point &point) {
    if (!basis_.changed() && !standardised_.value().rescales()) return point.x;
    converted_ = point.x;
    basis_.to_callers(converted_);
    standardised_.value().to_callers(converted_);
    return converted_;
}

void Session::run_rounds(Iteration &loop) {
    for (;; loop.take_round()) {
        loop.publish();
        if (checkpointer_) checkpointer_->save(loop);
        try {
            report(solver_.progress || team_listens_ ? in_callers_basis(loop.current()) : loop.current().x);
        } catch (const Error &error) {
            // A request to stop comes too late once the solve has converged.
            if (error.status() != HYBVR_STOPPED || !loop.converged()) throw;
        }
        if (loop.converged()) return;
    }
}

// However the loop ends, the other ranks get its point and results, and then all share one status.
void Session::lead_team(Span x, double strength, const Source &checkpoint) {
    std::exception_ptr failure;
    try {
        lead(x, strength, checkpoint);
    } catch (...) {
        if (team_->broken()) throw;
        failure = std::current_exception();
    }
    tell_team(x, true);
    share_multipliers();
    team_->agree([&] {
        if (failure) std::rethrow_exception(failure);
    });
}

void Session::follow(Span x) {
    for (;;) {
        const Shard::Message message = shard_->serve();
        if (message.last) {
            std::ranges::copy(message.x, x.begin());
            share_multipliers();
        }
        try {
            team_->agree([&] {
                Archive{message.note}(solver_.results);
                if (!message.last) solver_.report_round(message.x);
            });
        } catch (...) {
            // Otherwise rank 0 has the same error, and will say what comes of it.
            if (message.last || team_->broken()) throw;
        }
        if (message.last) return;
    }
}

void Session::report(ConstSpan x) {
    count_reductions();
    if (!team_listens_) return solver_.report_round(x);
    tell_team(x, false);
    team_->agree([&] { solver_.report_round(x); });
}

void Session::tell_team(ConstSpan x, bool last) {
    note_.clear();
    Archive{note_}(solver_.results);
    shard_->tell({x, note_, last});
}

void Session::make_room_for_multipliers() {
    solver_.multipliers.clear();
    for (const Term &term : problem_.terms) solver_.multipliers.emplace_back(term.matrix.rows, unknown);
}

void Session::share_multipliers() {
    for (Vector &multipliers : solver_.multipliers) team_->broadcast(multipliers);
}

// The C API has had a round of one number before, to agree that the arguments are valid.
void Session::count_reductions() {
    if (!team_) return;
    solver_.results.reductions = team_->rounds + 1;
    solver_.results.reduced_bytes = team_->bytes_passed + Index{sizeof(double)};
}

} // namespace hybvr
