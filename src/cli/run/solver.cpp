#include "run/solver.hpp"

#include "base/failure.hpp"
#include "base/from_chars.hpp"
#include "base/text.hpp"

#include <atomic>
#include <cmath>
#include <csignal>
#include <limits>
#include <utility>

namespace hybvr::cli {
namespace {

std::atomic<hybvr_cancel *> interrupt_token = nullptr;

extern "C" void on_interrupt(int /*signal*/) { hybvr_cancel_request(interrupt_token.load()); }

// The handler stays after a first signal, because launchers often pass one on twice.
void catch_interrupts(hybvr_cancel *token) {
    interrupt_token = token;
    struct sigaction action {};
    action.sa_handler = on_interrupt;
    action.sa_flags = SA_RESTART;
    for (const int signal : {SIGINT, SIGTERM}) sigaction(signal, &action, nullptr);
}

template <class Number>
std::optional<Number> whole_text_as(std::string_view text) {
    if (text.starts_with('+')) text.remove_prefix(1);
    Number value{};
    const auto [stop, error] = number_from_chars(text.data(), text.data() + text.size(), value);
    return error == std::errc{} && stop == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

} // namespace

Solver::Solver(const Arguments &arguments, Console &console, bool logs)
    : console_(console), solver_(create(hybvr_solver_destroy, hybvr_solver_create)),
      cancel_(create(hybvr_cancel_destroy, hybvr_cancel_create)) {
    for (const SolverSetting &setting : arguments.settings) set(setting);
    check(hybvr_solver_set_cancel(get(), cancel_.get()));
    const auto progress = [](void *self, const hybvr_solver *, const double *, std::int64_t) noexcept {
        static_cast<Solver *>(self)->report_progress();
        return 0;
    };
    // On a rank other than the first, a callback would cost rounds of communication.
    if (console.live()) check(hybvr_solver_set_progress(get(), progress, this));
    const auto log = [](void *to, const char *line) noexcept { static_cast<Console *>(to)->log(line); };
    if (logs) check(hybvr_solver_set_log(get(), log, &console));
}

Solver::~Solver() { interrupt_token = nullptr; }

void Solver::set(const SolverSetting &setting) {
    const char *option = setting.option.c_str();
    const auto real = whole_text_as<double>(setting.value);
    auto integer = whole_text_as<std::int64_t>(setting.value);
    if (!integer && real && *real == std::trunc(*real) && std::abs(*real) < 0x1p63)
        integer = static_cast<std::int64_t>(*real);

    hybvr_status status = HYBVR_OK;
    if (setting.type == HYBVR_TYPE_STRING)
        status = hybvr_solver_set_string(get(), option, setting.value.c_str());
    else if (setting.type == HYBVR_TYPE_INT && integer)
        status = hybvr_solver_set_int(get(), option, *integer);
    else if (setting.type == HYBVR_TYPE_REAL && real)
        status = hybvr_solver_set_real(get(), option, *real);
    else
        fail(flag_for(option), ": ", excerpt(setting.value), " is not a ",
             setting.type == HYBVR_TYPE_INT ? "whole " : "", "number");
    if (status != HYBVR_OK) fail(flag_for(option), ": ", printable(hybvr_last_message()));
}

Outcome Solver::run(std::int64_t solves, const std::function<hybvr_status(hybvr_solver *)> &call) {
    solves_ = solves;
    solves_begun_ = 0;
    last_strength_ = -1;
    revised_objective_.reset();
    catch_interrupts(cancel_.get());
    const hybvr_status status = call(get());
    console_.clear();
    if (check(status) == HYBVR_OK) return {status, ""};
    const std::string message = hybvr_last_message();
    if (status != HYBVR_STOPPED) return {status, message};
    const std::string rank = message.starts_with("rank ") ? " on " + message.substr(0, message.find(':')) : "";
    return {status, "interrupted" + rank};
}

void Solver::report_progress() {
    // Each solve of a path has a strength of its own.
    const double strength = result("strength");
    if (std::exchange(last_strength_, strength) != strength) solves_begun_ = std::min(solves_begun_ + 1, solves_);
    if (!console_.wants_progress()) return;

    std::string line = solves_ > 1 ? join("fit ", solves_begun_, " of ", solves_, "  ") : "";
    line += join("pass ", rounded_text(result("passes"), 5), "  objective ", rounded_text(result("objective"), 12));
    if (const double error = result("error_estimate"); std::isfinite(error))
        line += "  error " + rounded_text(error, 2);
    console_.show_progress(line);
}

double Solver::result(const char *name) const {
    if (revised_objective_ && name == std::string_view("objective")) return *revised_objective_;
    double value = std::numeric_limits<double>::quiet_NaN();
    hybvr_solver_result_real(get(), name, &value);
    return value;
}

double Solver::tolerance() const {
    double value = 0;
    check(hybvr_solver_get_real(get(), "tolerance", &value));
    return value;
}

std::vector<double> Solver::multipliers(std::int64_t rows) const {
    // A solve that was stopped before it began has none.
    std::vector<double> values(rows, std::numeric_limits<double>::quiet_NaN());
    if (rows > 0) hybvr_solver_multipliers(get(), 0, values.data(), rows);
    return values;
}

std::vector<double> Solver::trace(const char *name) const {
    std::int64_t count = 0;
    check(hybvr_solver_trace(get(), name, nullptr, 0, &count));
    std::vector<double> values(count);
    check(hybvr_solver_trace(get(), name, values.data(), count, &count));
    return values;
}

void Solver::add_results(JsonObject &json) const {
    for (std::int64_t k = 0; k < hybvr_result_count(); ++k) {
        const char *name = nullptr;
        std::int32_t type = 0;
        check(hybvr_result_describe(k, &name, &type, nullptr));
        if (name == std::string_view("status")) continue;
        if (type == HYBVR_TYPE_STRING) {
            const char *text = nullptr;
            check(hybvr_solver_result_string(get(), name, &text));
            json.add(name, text);
        } else {
            json.add(name, result(name));
        }
    }
}

} // namespace hybvr::cli
