// A solver at work on a problem: it owns the threads and the sum, and runs the loop once, or once for each
// strength of a path. In a distributed solve, rank 0 runs the loop and the others answer its requests.
#pragma once

#include "problem/distributed/distributed_sum.hpp"
#include "problem/own_sum.hpp"
#include "problem/standardised.hpp"
#include "scheme/checkpoint/checkpointer.hpp"
#include "scheme/loop.hpp"

namespace hybvr {

class Session {
  public:
    // Only a session `with_checkpoints` saves or resumes. Ranks must agree on the `strengths` of a path.
    Session(Solver &solver, const Problem &problem, bool with_checkpoints = false, ConstSpan strengths = {});

    // For a problem that has only those columns of a linear model which a path is likely to use. They hold this share
    // of its entries, by which passes are counted, and they keep their layout.
    Session(Solver &solver, const Problem &part, double share, Heirlooms inherited);
    virtual ~Session() = default;
    Session(const Session &) = delete;
    Session &operator=(const Session &) = delete;

    // For the session that goes on with other columns.
    Heirlooms bequeath() { return std::move(heirlooms_).value(); }

    // Gives the bytes of a checkpoint to go on from.
    using Source = std::function<Bytes()>;
    // Minimises F + strength g from x, into x. Every status but HYBVR_OK is an exception. The first solve's limits also
    // cover the session's set-up.
    void solve(Span x, double strength = 1, const Source &checkpoint = {}, Monitor::Spent earlier = {});

    FiniteSum &sum() { return shared_ ? static_cast<FiniteSum &>(*shared_) : *own_; }
    Monitor &monitor() { return monitor_; }
    // The basis of every x that the sum sees. With HYBVR_STANDARDIZE, it is relative to the Standardised problem.
    const Basis &basis() const { return basis_; }
    // Where the last solve converged, evaluated, in that basis. Only rank 0 has it.
    const std::optional<Point> &solution() const { return carried_.solution; }
    const std::optional<DualPoint> &dual() const { return carried_.dual; }

  protected:
    // What solves the problem, which is given in the basis of the objective. Here it is the loop.
    virtual std::unique_ptr<Iteration> make_iteration(Objective &objective, const Problem &problem, Solver &solver,
                                                      Workers &workers);

  private:
    const Problem &plain() const { return standardised_.value().problem(); }
    void start_monitors();
    void standardise(Team &team);
    void work_alone(Index copy_budget);
    void join_team(bool with_checkpoints);
    void condition(Team &team, bool may_change_basis, Monitor &own_monitor);
    void lead(Span x, double strength, const Source &checkpoint);
    ConstSpan in_callers_basis(const Point &point);
    void run_rounds(Iteration &loop);
    void lead_team(Span x, double strength, const Source &checkpoint);
    void follow(Span x);
    void report(ConstSpan x);
    void tell_team(ConstSpan x, bool last);
    void make_room_for_multipliers();
    void share_multipliers();
    void count_reductions();

    Solver &solver_;
    const Problem &problem_;
    Workers workers_;
    Monitor monitor_;
    Monitor own_monitor_; // of this rank's share
    std::optional<Standardised> standardised_;
    Basis basis_;
    std::optional<Problem> rebased_; // the problem in that basis, if it is not the caller's
    std::unique_ptr<OwnSum> own_;
    std::optional<Team> team_;
    std::optional<Shard> shard_;
    std::optional<DistributedSum> shared_;
    Bytes note_;                // the results, on their way to the other ranks
    bool team_listens_ = false; // some other rank has a progress or log callback
    std::optional<Checkpointer> checkpointer_;
    Carried carried_;
    std::optional<Heirlooms> heirlooms_; // of a path
    Vector converted_;
    bool has_solved_ = false;
};

} // namespace hybvr
