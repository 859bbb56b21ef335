// Holds the library's status against the truth, on convex problems from callbacks whose optima are known.
// Usage: sweep_estimates [FIRST_SEED [COUNT]] [OPTION=VALUE ...] [--verbose] [--all] [--only WORD ...]
// It lists every fault and every solve that does not converge, and fails on a fault or if under 99% converge.
// --verbose shows each round and the solver's log, for one seed unless a count is given. --all lists every solve.
// --only keeps the seeds whose description has the word.
#include "callback_case.hpp"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <map>
#include <utility>

namespace sweep {
namespace {

constexpr int least_percent_converged = 99;

struct Request {
    long first_seed = 0;
    long count = 10000;
    bool verbose = false;
    bool lists_all = false;
    std::vector<std::string> words;
    std::vector<std::pair<std::string, std::string>> options;
};

Request parse(const std::vector<std::string> &arguments) {
    Request request;
    std::vector<long> numbers;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
        const std::string &argument = arguments[k];
        if (argument == "--verbose" || argument == "-v")
            request.verbose = true;
        else if (argument == "--all")
            request.lists_all = true;
        else if (argument == "--only" && k + 1 < arguments.size())
            request.words.push_back(arguments[++k]);
        else if (const std::size_t equals = argument.find('='); equals != std::string::npos)
            request.options.emplace_back(argument.substr(0, equals), argument.substr(equals + 1));
        else if (!argument.empty() && argument.find_first_not_of("0123456789") == std::string::npos &&
                 numbers.size() < 2)
            numbers.push_back(std::stol(argument));
        else
            throw std::runtime_error(
                "usage: sweep_estimates [FIRST_SEED [COUNT]] [OPTION=VALUE ...] [--verbose] [--all] "
                "[--only WORD ...]");
    }
    if (request.verbose) request.count = 1;
    if (!numbers.empty()) request.first_seed = numbers[0];
    if (numbers.size() > 1) request.count = numbers[1];
    return request;
}

void set_option(hybvr_solver *solver, const std::string &name, const std::string &value) {
    std::int64_t integer = 0;
    double real = 0;
    if (hybvr_solver_get_int(solver, name.c_str(), &integer) == HYBVR_OK)
        check(hybvr_solver_set_int(solver, name.c_str(), std::llround(std::stod(value))));
    else if (hybvr_solver_get_real(solver, name.c_str(), &real) == HYBVR_OK)
        check(hybvr_solver_set_real(solver, name.c_str(), std::stod(value)));
    else
        check(hybvr_solver_set_string(solver, name.c_str(), value.c_str()));
}

double result(const hybvr_solver *solver, const char *name) {
    double value = NAN;
    return hybvr_solver_result_real(solver, name, &value) == HYBVR_OK ? value : NAN;
}

// One solve, with the callbacks that the library sees and what they observed.
class Trial {
  public:
    Trial(const CallbackCase &problem, const Request &request)
        : problem_(problem), request_(request), penalty_(problem.penalty.make_handle()), x_(problem.start),
          scratch_(x_.size()), must_stay_inside_(problem.penalty.is_constraint() && problem.penalty.contains(x_)) {}

    void solve() {
        hybvr_solver *solver = nullptr;
        check(hybvr_solver_create(&solver));
        const Owned<hybvr_solver> owned_solver(solver, hybvr_solver_destroy);
        check(hybvr_solver_set_real(solver, "tolerance", problem_.tolerance));
        check(hybvr_solver_set_real(solver, "max_passes", problem_.max_passes));
        for (const auto &[name, value] : request_.options) set_option(solver, name, value);
        double tolerance = 0;
        check(hybvr_solver_get_real(solver, "tolerance", &tolerance));
        promised_ = tolerance * problem_.fall + problem_.allowance;
        check(hybvr_solver_set_progress(solver, on_round, this));
        if (request_.verbose) check(hybvr_solver_set_log(solver, on_log, nullptr));
        status = hybvr_solve(solver, make_problem().get(), x_.data(), std::ssize(x_));
        if (status != HYBVR_OK) message = hybvr_last_message();
        passes = result(solver, "passes");
        estimate = result(solver, "error_estimate");
        error = problem_.error<long double>(x_);
        if (std::isnan(passes_when_met) && error <= promised_) passes_when_met = passes;
    }

    std::vector<std::string> faults() const {
        std::vector<std::string> found;
        if (status == HYBVR_OK && !(error <= promised_ && problem_.penalty.contains(x_)))
            found.emplace_back("FALSE OK");
        // Any ending must return the best point, so one that has been accurate cannot end far from the solution.
        constexpr double far_off = 1e-6; // of P0 - P*
        if (status != HYBVR_OK && !std::isnan(passes_when_met) &&
            !(std::abs(error) <= promised_ + far_off * problem_.fall))
            found.emplace_back("LOST GROUND");
        if (status == HYBVR_NO_MINIMISER) found.emplace_back("FALSE NO-MINIMISER");
        if (status < 0) found.emplace_back("ERROR");
        if (went_outside_) found.emplace_back("OUTSIDE");
        if (!(std::abs(passes * problem_.shape.components - calls_) < 0.01)) found.emplace_back("MISCOUNT");
        return found;
    }

    double excess() const { return error / promised_; }

    hybvr_status status = HYBVR_OK;
    std::string message;
    double passes = 0, error = 0, estimate = 0;
    double passes_when_met = NAN; // at the first round whose true error met the tolerance

  private:
    Owned<hybvr_problem> make_problem() {
        hybvr_problem *problem = nullptr;
        check(hybvr_problem_create(problem_.shape.components, problem_.shape.dimension, &problem));
        Owned<hybvr_problem> owned(problem, hybvr_problem_destroy);
        const std::uint32_t flags = problem_.gives_values ? HYBVR_GIVES_VALUE : 0;
        std::int64_t capacity = 1;
        for (const Component &component : problem_.components)
            capacity = std::max<std::int64_t>(capacity, std::ssize(component.columns));
        if (problem_.form == "dense") check(hybvr_problem_set_gradient(problem, on_dense, this, flags));
        if (problem_.form == "batch") check(hybvr_problem_set_batch_gradient(problem, on_batch, this, flags));
        if (problem_.form == "sparse")
            check(hybvr_problem_set_sparse_gradient(problem, on_sparse, capacity, this, flags));
        if (problem_.by_prox)
            check(hybvr_problem_set_prox(problem, on_prox, this, problem_.prox_gives_values ? HYBVR_GIVES_VALUE : 0));
        else if (!problem_.penalty.is_none())
            check(hybvr_problem_set_penalty(problem, penalty_.get()));
        return owned;
    }

    // Most calls are at the same point as the last, whose test then stands.
    bool is_outside(const double *x) {
        if (!must_stay_inside_) return false;
        if (tested_.empty() || std::memcmp(tested_.data(), x, sizeof(double) * x_.size()) != 0) {
            tested_.assign(x, x + x_.size());
            tested_is_outside_ = !problem_.penalty.contains(tested_);
        }
        went_outside_ = went_outside_ || tested_is_outside_;
        return tested_is_outside_;
    }

    void add_gradient(std::int64_t i, const double *x, double *gradient, double *value) {
        ++calls_;
        double found = problem_.evaluate(static_cast<int>(i), x, gradient);
        if (is_outside(x) && problem_.undefined_outside) {
            found = NAN;
            for (const int j : problem_.components[i].columns) gradient[j] = NAN;
        }
        if (value != nullptr) *value = found;
    }

    static std::int32_t on_dense(void *user, std::int32_t, std::int64_t i, const double *x, double *gradient,
                                 double *value) {
        auto &trial = *static_cast<Trial *>(user);
        std::fill_n(gradient, trial.x_.size(), 0);
        trial.add_gradient(i, x, gradient, value);
        return 0;
    }

    static std::int32_t on_batch(void *user, std::int32_t worker, std::int64_t count, const std::int64_t *components,
                                 const double *x, double *gradients, double *values) {
        const std::size_t dimension = static_cast<Trial *>(user)->x_.size();
        for (std::int64_t k = 0; k < count; ++k)
            on_dense(user, worker, components[k], x, gradients + k * dimension,
                     values != nullptr ? values + k : nullptr);
        return 0;
    }

    static std::int32_t on_sparse(void *user, std::int32_t, std::int64_t i, const double *x, std::int64_t *nonzeros,
                                  std::int64_t *indices, double *entries, double *value) {
        auto &trial = *static_cast<Trial *>(user);
        trial.add_gradient(i, x, trial.scratch_.data(), value);
        *nonzeros = 0;
        for (const int j : trial.problem_.components[i].columns) {
            indices[*nonzeros] = j;
            entries[(*nonzeros)++] = std::exchange(trial.scratch_[j], 0);
        }
        return 0;
    }

    static std::int32_t on_prox(void *user, double step, const double *v, double *x, double *value) {
        const auto &trial = *static_cast<Trial *>(user);
        if (hybvr_penalty_prox(trial.penalty_.get(), step, v, x, std::ssize(trial.x_)) != HYBVR_OK) return 1;
        if (value != nullptr) *value = static_cast<double>(trial.problem_.penalty.value({x, trial.x_.size()}));
        return 0;
    }

    static std::int32_t on_round(void *user, const hybvr_solver *solver, const double *x, std::int64_t length) {
        auto &trial = *static_cast<Trial *>(user);
        const CallbackCase &problem = trial.problem_;
        const Point point(x, length);
        const double passes = trial.calls_ / problem.shape.components;
        if (trial.request_.verbose)
            std::printf("round %.0f: passes %.1f, true error %.2e, estimate %.2e\n", result(solver, "rounds"), passes,
                        problem.error<long double>(point) / problem.fall, result(solver, "error_estimate"));
        if (std::isnan(trial.passes_when_met) && problem.error<double>(point) <= trial.promised_ &&
            problem.penalty.contains(point))
            trial.passes_when_met = passes;
        return 0;
    }

    static void on_log(void *, const char *line) { std::printf("    log: %s\n", line); }

    const CallbackCase &problem_;
    const Request &request_;
    Owned<hybvr_penalty> penalty_;
    Vector x_, scratch_, tested_;
    bool must_stay_inside_;
    bool tested_is_outside_ = false;
    bool went_outside_ = false;
    double calls_ = 0;
    double promised_ = 0;
};

double geometric_mean(const Vector &numbers) {
    double sum = 0;
    for (const double number : numbers) sum += std::log(number);
    return std::exp(sum / std::ssize(numbers));
}

struct Tally {
    std::map<std::string, long> endings, faults{{"FALSE OK", 0}};
    Vector passes;
    Vector delays; // passes at a true OK, over those when the error first met the tolerance

    void add(const Trial &trial, const std::vector<std::string> &found) {
        ++endings[hybvr_status_name(trial.status)];
        for (const std::string &fault : found) ++faults[fault];
        passes.push_back(std::max(1.0, trial.passes));
        if (trial.status == HYBVR_OK && trial.excess() <= 1)
            delays.push_back(passes.back() / std::max(1.0, trial.passes_when_met));
    }

    // True if the sweep passes.
    bool report() {
        if (passes.empty()) throw std::runtime_error("no seed was solved");
        const long count = std::ssize(passes);
        for (const auto &[status, times] : endings)
            std::printf("%s: %ld (%.2f%%)\n", status.c_str(), times, 100.0 * times / count);
        long total = 0;
        for (const auto &[fault, times] : faults) {
            std::printf("%s: %ld\n", fault.c_str(), times);
            total += times;
        }
        std::ranges::sort(passes);
        std::printf("passes: median %.1f, geometric mean %.1f, 90th percentile %.1f\n", passes[count / 2],
                    geometric_mean(passes), passes[count * 9 / 10]);
        std::printf("passes at return over passes when first met: geometric mean %.2f\nfaults: %ld\n",
                    geometric_mean(delays), total);
        return total == 0 && 100 * endings["converged"] >= least_percent_converged * count;
    }
};

bool run(const Request &request) {
    Tally tally;
    for (long seed = request.first_seed; seed < request.first_seed + request.count; ++seed) {
        const CallbackCase problem = draw_callback_case(seed);
        const auto is_described = [&](const std::string &word) {
            return problem.description.find(word) != std::string::npos;
        };
        if (!std::ranges::all_of(request.words, is_described)) continue;
        if (request.verbose)
            std::printf("%s\nP0 - P* is %.3g, and the allowance for rounding is %.2g of that\n",
                        problem.description.c_str(), problem.fall, problem.allowance / problem.fall);
        Trial trial(problem, request);
        trial.solve();
        std::vector<std::string> faults = trial.faults();
        if (const char *flaw = find_flaw(problem)) faults.emplace_back(flaw);
        tally.add(trial, faults);
        if (faults.empty() && trial.status == HYBVR_OK && !request.verbose && !request.lists_all) continue;
        for (const std::string &fault : faults) std::printf("%s, ", fault.c_str());
        std::printf("seed %ld: %s, error %.2g (%.2g of the promise), estimate %.2g, %.0f passes (met at %.0f); %s\n",
                    seed, hybvr_status_name(trial.status), trial.error / problem.fall, trial.excess(), trial.estimate,
                    trial.passes, trial.passes_when_met, problem.description.c_str());
        if (request.verbose && !trial.message.empty()) std::puts(trial.message.c_str());
        std::fflush(stdout);
    }
    return tally.report();
}

} // namespace
} // namespace sweep

int main(int argc, char **argv) try {
    return sweep::run(sweep::parse({argv + 1, argv + argc})) ? 0 : 1;
} catch (const std::exception &error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
}
