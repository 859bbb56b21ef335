// What the MPI tests share: checks that count on every rank, and one rank's part of a logistic regression.
#pragma once

#include <hybvr/mpi.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <functional>
#include <string>
#include <vector>

namespace team {

using Vector = std::vector<double>;
inline int rank = 0, ranks = 0, failures = 0;
inline std::string current_case;

inline void expect(bool holds, const std::string &what) {
    if (holds) return;
    ++failures;
    std::printf("rank %d, %s: %s\n", rank, current_case.c_str(), what.c_str());
}

inline void ok(hybvr_status status) { expect(status == HYBVR_OK, hybvr_last_message()); }

inline int run(const std::function<void()> &tests) {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    std::setvbuf(stdout, nullptr, _IOLBF, 0);
    tests();
    MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
    MPI_Finalize();
    return failures > 0 ? 1 : 0;
}

template <class Array>
void expect_identical(const Array &own, const char *what, MPI_Comm communicator = MPI_COMM_WORLD) {
    Array first = own;
    const int bytes = own.size() * sizeof own[0];
    MPI_Bcast(first.data(), bytes, MPI_BYTE, 0, communicator);
    expect(std::memcmp(first.data(), own.data(), bytes) == 0, std::string(what) + " differs from rank 0's");
}

// Rows in CSR form, with labels of -1 and 1.
struct Rows {
    std::int64_t columns = 0;
    std::vector<std::int64_t> starts{0}, indices;
    Vector entries, labels;

    std::int64_t count() const { return std::ssize(labels); }

    // The loss of row i, and its derivative by the margin. The intercept is last in x.
    double loss(std::int64_t i, const double *x, double &slope) const {
        double margin = x[columns];
        for (auto k = starts[i]; k < starts[i + 1]; ++k) margin += entries[k] * x[indices[k]];
        margin *= labels[i];
        slope = -labels[i] / (1 + std::exp(margin));
        return std::max(-margin, 0.0) + std::log1p(std::exp(-std::abs(margin)));
    }

    // P(x) over the rows of all ranks, without the library's help.
    double objective(const Vector &x, double l1, double l2, MPI_Comm communicator = MPI_COMM_WORLD) const {
        Vector totals{0, static_cast<double>(count())};
        double slope = 0;
        for (std::int64_t i = 0; i < count(); ++i) totals[0] += loss(i, x.data(), slope);
        MPI_Allreduce(MPI_IN_PLACE, totals.data(), 2, MPI_DOUBLE, MPI_SUM, communicator);
        double value = totals[0] / totals[1];
        for (std::int64_t j = 0; j < columns; ++j) value += l1 * std::abs(x[j]) + l2 / 2 * x[j] * x[j];
        return value;
    }
};

// Rows [first, last) of a made-up set in which the negative labels come first.
inline constexpr int made_up_count = 240;
inline Rows made_up(int first, int last, int columns = 5) {
    Rows rows;
    rows.columns = columns;
    for (int i = first; i < last; ++i) {
        rows.labels.push_back(i < made_up_count / 2 ? -1 : 1);
        for (int j = 0; j < columns; ++j) {
            rows.indices.push_back(j);
            rows.entries.push_back(std::sin(i * i * (j + 1.0)) + rows.labels.back() * j / 20);
        }
        rows.starts.push_back(std::ssize(rows.entries));
    }
    return rows;
}

inline Rows equal_part(int parts = ranks, int columns = 5) {
    return made_up(rank * made_up_count / parts, (rank + 1) * made_up_count / parts, columns);
}

enum class Form { linear, callbacks, callbacks_without_values };

struct Share {
    Share(Rows own, Form form, double l1, double l2, MPI_Comm team = MPI_COMM_WORLD)
        : rows(std::move(own)), x(rows.columns + 1), communicator(team) {
        if (form == Form::linear) {
            hybvr_matrix *matrix = nullptr;
            ok(hybvr_matrix_csr(rows.count(), rows.columns, std::ssize(rows.entries), rows.starts.data(),
                                rows.indices.data(), rows.entries.data(), 0, &matrix));
            ok(hybvr_problem_create_linear(matrix, rows.labels.data(), "logistic", 1, HYBVR_INTERCEPT, &problem));
            hybvr_matrix_destroy(matrix);
        } else {
            ok(hybvr_problem_create(rows.count(), std::ssize(x), &problem));
            ok(hybvr_problem_set_gradient(problem, gradient, this, form == Form::callbacks ? HYBVR_GIVES_VALUE : 0));
            ok(hybvr_problem_set_identity(problem, "logistic"));
        }
        Vector factors(rows.columns, 1);
        if (form != Form::linear) factors.push_back(0);
        hybvr_penalty *penalty = nullptr;
        ok(hybvr_penalty_elastic_net(std::ssize(factors), l1, l2, factors.data(), &penalty));
        ok(hybvr_problem_set_penalty(problem, penalty));
        hybvr_penalty_destroy(penalty);
        expect(hybvr_mpi_attach(problem, communicator) == HYBVR_OK, hybvr_mpi_last_message());
        ok(hybvr_solver_create(&solver));
    }
    ~Share() {
        hybvr_solver_destroy(solver);
        hybvr_problem_destroy(problem);
    }
    Share(const Share &) = delete;
    Share &operator=(const Share &) = delete;

    static std::int32_t gradient(void *user, std::int32_t, std::int64_t i, const double *x, double *out,
                                 double *value) {
        const Share &self = *static_cast<Share *>(user);
        double slope = 0;
        const double loss = self.rows.loss(i, x, slope);
        if (value != nullptr) *value = loss;
        std::fill_n(out, self.rows.columns, 0);
        out[self.rows.columns] = slope;
        for (auto k = self.rows.starts[i]; k < self.rows.starts[i + 1]; ++k)
            out[self.rows.indices[k]] += slope * self.rows.entries[k];
        return self.meddle ? self.meddle(out) : 0;
    }

    hybvr_status solve() { return hybvr_solve(solver, problem, x.data(), std::ssize(x)); }

    double result(const char *name) const {
        double value = 0;
        ok(hybvr_solver_result_real(solver, name, &value));
        return value;
    }

    // Checks a logistic solve that began at zero, and returns its relative error.
    double expect_minimum(double optimum, double l1, double l2) const {
        expect_identical(x, "x", communicator);
        const double error = (rows.objective(x, l1, l2, communicator) - optimum) / (std::log(2) - optimum);
        expect(error <= 1e-8 && error > -1e-10, "the error is " + std::to_string(error * 1e8) + "e-8");
        return error;
    }

    Rows rows;
    Vector x;
    MPI_Comm communicator;
    hybvr_problem *problem = nullptr;
    hybvr_solver *solver = nullptr;
    std::function<std::int32_t(double *)> meddle; // sees each gradient, and gives the callback's code
};

// The made-up problem's minimum, from one process and no reduction.
inline double made_up_optimum(double l1, double l2) {
    Share whole(made_up(0, made_up_count), Form::linear, l1, l2, MPI_COMM_SELF);
    ok(hybvr_problem_set_reduction(whole.problem, 0, 1, nullptr, nullptr));
    ok(hybvr_solver_set_real(whole.solver, "tolerance", 1e-12));
    ok(whole.solve());
    return whole.rows.objective(whole.x, l1, l2, MPI_COMM_SELF);
}

} // namespace team
