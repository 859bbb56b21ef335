// Usage: test_mpi_lost_rank die | resume
// The last rank of one job is killed in the middle of a pass, and a job of any size goes on from the checkpoint.
#include "team.hpp"

#include <csignal>

using namespace team;

int main(int argc, char **argv) {
    const bool resumes = argc == 2 && argv[1] == std::string("resume");
    return run([&] {
        constexpr int fatal_pass = 30;
        Share share(equal_part(), Form::callbacks, 0, 0.1);
        ok(hybvr_solver_set_string(share.solver, "accelerator", "none"));
        ok(hybvr_solver_set_checkpoint(share.solver, "state", 0));
        int calls = 0;
        share.meddle = [&](double *) {
            if (++calls == fatal_pass * share.rows.count() && rank == ranks - 1 && !resumes) std::raise(SIGKILL);
            return 0;
        };
        if (!resumes) return ok(share.solve());
        ok(hybvr_resume_file(share.solver, share.problem, "state", share.x.data(), std::ssize(share.x)));
        share.expect_minimum(made_up_optimum(0, 0.1), 0, 0.1);
        const double carried = share.result("passes") - static_cast<double>(calls) / share.rows.count();
        expect(carried > fatal_pass / 2.0, "only " + std::to_string(carried) + " passes of the first job were kept");
    });
}
