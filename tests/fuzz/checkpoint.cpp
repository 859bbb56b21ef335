// Resumes from damaged checkpoints. Random bytes never pass the checksum, so the input is also read as edits to a
// genuine checkpoint, which is then sealed again: its first byte picks the solve, and each ten more replace a word.
// Lastly the input is sealed as it stands, which lets the corpus supply checkpoints of earlier formats.
#include "scheme/checkpoint/fingerprint.hpp"

#include <hybvr/hybvr.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>

namespace {

using Bytes = std::vector<unsigned char>;
constexpr std::size_t word = 8;
constexpr int rows = 6;
constexpr int columns = 3;
constexpr double data[rows][columns] = {{1, 2, 0}, {0, 1, 3}, {2, 0, 1}, {1, 1, 1}, {-1, 0, 2}, {3, -2, 0}};
constexpr double labels[rows] = {1, -1, 1, -1, 1, -1};

void require(bool condition) {
    if (condition) return;
    std::fprintf(stderr, "%s\n", hybvr_last_message());
    std::abort();
}
void must(hybvr_status status) { require(status == HYBVR_OK); }

std::int32_t gradient(void *, std::int32_t, std::int64_t i, const double *x, double *out, double *) {
    const double margin = data[i][0] * x[0] + data[i][1] * x[1] + data[i][2] * x[2];
    for (int j = 0; j < columns; ++j) out[j] = -labels[i] / (1 + std::exp(labels[i] * margin)) * data[i][j];
    return 0;
}

std::int32_t stop_at_round_two(void *, const hybvr_solver *solver, const double *, std::int64_t) {
    std::int64_t rounds = 0;
    must(hybvr_solver_result_int(solver, "rounds", &rounds));
    return rounds == 2 ? 1 : 0;
}

// The fourth kind of penalty is a ridge with a constraint.
hybvr_problem *make_problem(bool linear, int penalty_kind) {
    hybvr_problem *problem = nullptr;
    hybvr_matrix *matrix = nullptr;
    hybvr_penalty *penalty = nullptr;
    must(hybvr_matrix_dense(rows, columns, data, columns, 1, 0, &matrix));
    must(linear ? hybvr_problem_create_linear(matrix, labels, "logistic", 1, 0, &problem)
                : hybvr_problem_create(rows, columns, &problem));
    if (!linear) must(hybvr_problem_set_gradient(problem, gradient, nullptr, 0));
    must(penalty_kind == 2 ? hybvr_penalty_l1_ball(columns, 0.5, &penalty)
                           : hybvr_penalty_elastic_net(columns, 0.01 * (penalty_kind % 3), 0.01, nullptr, &penalty));
    must(hybvr_problem_set_penalty(problem, penalty));
    constexpr double upper[rows] = {0.1, 0.1, 0.1, 0.1, 0.1, 0.1};
    if (penalty_kind == 3) must(hybvr_problem_add_constraints(problem, matrix, nullptr, upper));
    must(hybvr_problem_set_identity(problem, "fuzz"));
    hybvr_penalty_destroy(penalty);
    hybvr_matrix_destroy(matrix);
    return problem;
}

// Replaces the last word by the checksum of the rest.
Bytes sealed(Bytes bytes) {
    const std::size_t body = bytes.size() - word;
    const std::uint64_t checksum = hybvr::hash_bytes(std::span(bytes).first(body));
    std::memcpy(&bytes[body], &checksum, word);
    return bytes;
}

// A solve that was stopped early, with its checkpoint.
class Interrupted {
  public:
    static constexpr int kinds = 2 * 4 * 3 * 5;

    explicit Interrupted(int kind) : problem_(make_problem(kind % 2 == 0, kind / 2 % 4)) {
        constexpr const char *basics[] = {"saga", "lsvrg", "gradient"};
        constexpr const char *accelerators[] = {"none", "anderson", "lbfgs", "epoch-anderson", "newton"};
        double x[columns] = {};
        std::int64_t size = 0;
        must(hybvr_solver_create(&solver_));
        must(hybvr_solver_set_string(solver_, "basic", basics[kind / 8 % 3]));
        must(hybvr_solver_set_string(solver_, "accelerator", accelerators[kind / 24]));
        must(hybvr_solver_set_real(solver_, "max_passes", 40));
        must(hybvr_solver_set_checkpoint(solver_, nullptr, 0));
        must(hybvr_solver_set_progress(solver_, stop_at_round_two, nullptr));
        require(hybvr_solve(solver_, problem_, x, columns) >= 0);
        must(hybvr_solver_set_progress(solver_, nullptr, nullptr));
        must(hybvr_solver_checkpoint(solver_, nullptr, 0, &size));
        checkpoint_.resize(size);
        must(hybvr_solver_checkpoint(solver_, checkpoint_.data(), size, &size));
    }
    Interrupted(const Interrupted &) = delete;
    ~Interrupted() {
        hybvr_solver_destroy(solver_);
        hybvr_problem_destroy(problem_);
    }

    // An edit is a two-byte offset and the word to put there.
    Bytes edited(std::span<const unsigned char> edits) const {
        Bytes bytes = checkpoint_;
        const std::size_t body = bytes.size() - word;
        for (; edits.size() >= 2 + word; edits = edits.subspan(2 + word))
            std::memcpy(&bytes[(edits[0] + 256U * edits[1]) % (body - word + 1)], &edits[2], word);
        return sealed(std::move(bytes));
    }

    void resume(std::span<const unsigned char> bytes) const {
        double x[columns] = {};
        const hybvr_status status = hybvr_resume(solver_, problem_, bytes.data(), std::ssize(bytes), x, columns);
        require(status != HYBVR_INTERNAL_ERROR && status != HYBVR_OUT_OF_MEMORY);
        for (const double entry : x) require(std::isfinite(entry));
    }

  private:
    hybvr_problem *problem_;
    hybvr_solver *solver_ = nullptr;
    Bytes checkpoint_;
};

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t *input, std::size_t size) {
    static std::unique_ptr<Interrupted> solves[Interrupted::kinds];
    if (size == 0) return 0;
    const int kind = input[0] % Interrupted::kinds;
    if (!solves[kind]) solves[kind] = std::make_unique<Interrupted>(kind);
    const std::span rest(input + 1, size - 1);
    solves[kind]->resume(rest);
    solves[kind]->resume(solves[kind]->edited(rest));
    if (rest.size() >= word) solves[kind]->resume(sealed({rest.begin(), rest.end()}));
    return 0;
}
