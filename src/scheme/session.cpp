#include "scheme/session.hpp"

#include "problem/fingerprint.hpp"

namespace hybvr {

Session::Session(Solver &solver, const Problem &problem, bool with_checkpoints)
    : solver_(solver), problem_(problem), workers_(solver.settings().threads) {
    const Settings &settings = solver.settings();
    monitor_.start({settings.max_passes, settings.time_limit, solver.cancel});
    own_monitor_.start({infinity, infinity, solver.cancel});
    if (problem.reduce) {
        join_team(with_checkpoints);
    } else {
        own_ = make_own_sum(problem, settings.memory_bytes, monitor_, workers_);
        own_->adopt(own_->statistics());
        if (with_checkpoints) checkpointer_.emplace(solver, problem, hash_components(problem), monitor_);
    }
    monitor_.set_components(sum().shape().components);
}

void Session::join_team(bool with_checkpoints) {
    Team &team = team_.emplace(problem_);
    require_agreement();
    Vector totals;
    std::array<double, 3> wishes{}; // for checkpoints, and for reports
    team.sum_after(
        [&] {
            own_ = make_own_sum(problem_, solver_.settings().memory_bytes, own_monitor_, workers_);
            totals = own_->statistics();
            wishes = {with_checkpoints && team.leads() ? 1.0 : 0.0,
                      !team.leads() && (solver_.progress || solver_.log) ? 1.0 : 0.0};
        },
        wishes);
    team_listens_ = wishes[1] > 0;
    team.sum(totals);
    std::array<double, 3> components{};
    team.sum_after(
        [&] {
            own_->adopt(totals);
            shared_.emplace(*own_, own_monitor_, monitor_, team);
            if (wishes[0] > 0) std::ranges::copy(hash_components(problem_), components.begin());
        },
        components);
    if (wishes[0] > 0)
        team.agree([&] {
            if (team.leads())
                checkpointer_.emplace(solver_, problem_, std::array{components[0], components[1]}, monitor_);
        });
}

// Each rank compares its dimension, problem and options with rank 0's.
void Session::require_agreement() {
    const Settings &settings = solver_.settings();
    std::array<double, 8> own{};
    team_->agree([&] {
        const std::string options = text(solver_.options.steering(), ", ", settings.tolerance, ", ",
                                         settings.max_passes, ", ", settings.time_limit);
        own = {static_cast<double>(problem_.dimension), static_cast<double>(hash_definition(problem_) >> 11U),
               static_cast<double>(hash_text(options) >> 11U), static_cast<double>(problem_.ranks),
               problem_.gradient.has(HYBVR_GIVES_VALUE) ? 1.0 : 0.0};
        std::ranges::copy(penalty_signature(problem_), own.begin() + 5);
    });
    std::array<double, 8> first = own;
    team_->broadcast(first);
    team_->agree([&] {
        require(own[0] == first[0], "the dimension is ", own[0], ", but ", first[0], " on rank 0");
        require(own[1] == first[1] && same_signature(ConstSpan(own).last(3), ConstSpan(first).last(3)),
                "the loss, penalty or identity differs from rank 0's");
        require(own[2] == first[2], "the options differ from rank 0's");
        require(own[3] == first[3], "ranks is ", own[3], ", but ", first[3], " on rank 0");
        require(own[4] == first[4], "the gradient callback differs from rank 0's in HYBVR_GIVES_VALUE");
    });
}

void Session::solve(Span x, double strength, const Source &checkpoint) {
    solver_.trace.clear();
    solver_.results = {};
    solver_.results.status = "running";
    solver_.results.strength = strength;
    if (team_ && !team_->leads()) return follow(x);
    try {
        lead(x, strength, checkpoint);
    } catch (...) {
        const Failure failure = current_failure();
        solver_.results.status = status_name(failure.status);
        if (!team_ || team_->broken()) throw;
        const bool named = failure.message.starts_with("rank ");
        const std::string message = text(named ? "" : "rank 0: ", failure.message);
        tell_team(x, true, {failure.status, message});
        throw Error(failure.status, message);
    }
    solver_.results.status = status_name(HYBVR_OK);
    if (team_) tell_team(x, true, {});
    const Settings &settings = solver_.settings();
    monitor_.start({settings.max_passes, settings.time_limit, solver_.cancel}); // for the next strength
}

void Session::lead(Span x, double strength, const Source &checkpoint) {
    const Regulariser regulariser(problem_, strength, monitor_);
    Objective objective(sum(), regulariser, monitor_);
    Loop loop(objective, problem_, solver_, workers_);
    try {
        run_loop(loop, x, checkpoint);
    } catch (...) {
        if (loop.best() != nullptr) std::ranges::copy(loop.best()->x, x.begin());
        const hybvr_status status = current_failure().status;
        own_monitor_.lift_limits();
        loop.publish_best(status > 0 && status != HYBVR_NO_MINIMISER && (!team_ || status != HYBVR_STOPPED));
        if (checkpointer_ && status != HYBVR_OUT_OF_MEMORY) checkpointer_->flush();
        throw;
    }
    std::ranges::copy(loop.current().x, x.begin());
    carried_.solution = loop.current();
    if (checkpointer_) checkpointer_->flush();
}

void Session::run_loop(Loop &loop, ConstSpan x, const Source &checkpoint) {
    // prox(0) stays where it is along a path only if g is zero there.
    if (carried_.reference && carried_.reference->penalty != 0) carried_.reference.reset();
    if (checkpoint && checkpointer_)
        checkpointer_->restore(checkpoint(), loop);
    else
        loop.start(x, carried_);
    for (;; loop.take_round()) {
        loop.publish();
        if (checkpointer_) checkpointer_->save(loop);
        try {
            report(loop.current().x);
        } catch (const Error &error) {
            // A request to stop comes too late once the solve has converged.
            if (error.status() != HYBVR_STOPPED || !loop.converged()) throw;
        }
        if (loop.converged()) return;
    }
}

void Session::report(ConstSpan x) {
    count_reductions();
    if (!team_ || !team_listens_) return solver_.report_round(x);
    tell_team(x, false, {});
    team_->agree([&] { solver_.report_round(x); });
}

void Session::tell_team(ConstSpan x, bool finished, Failure failure) {
    Bytes note;
    std::string message(failure.message);
    Archive{note}(finished, failure.status, message, solver_.results);
    shared_->send(x, note);
    count_reductions();
}

void Session::follow(Span x) {
    Bytes note;
    Vector point(x.size());
    for (;;) {
        shared_->serve_until_message(point, note);
        bool finished = false;
        hybvr_status status = HYBVR_OK;
        std::string message;
        Archive{std::span<const unsigned char>(note)}(finished, status, message, solver_.results);
        count_reductions();
        if (finished) {
            std::ranges::copy(point, x.begin());
            if (status != HYBVR_OK) throw Error(status, message);
            return;
        }
        try {
            team_->agree([&] { solver_.report_round(point); });
        } catch (const Error &) {
            // Rank 0 has the same error, and will say what comes of it.
            if (team_->broken()) throw;
        }
    }
}

void Session::count_reductions() {
    solver_.results.reductions = team_ ? team_->rounds : 0;
    solver_.results.reduced_bytes = team_ ? team_->bytes_passed : 0;
}

} // namespace hybvr
