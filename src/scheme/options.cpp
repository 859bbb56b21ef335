#include "scheme/options.hpp"

#include "accel/table.hpp"
#include "support/error.hpp"
#include "support/leading_double.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// "auto, none, anderson, ...", put together at compile time from the table of accelerators.
constexpr auto accelerator_names = [] {
    std::array<char, 256> list{'a', 'u', 't', 'o'};
    auto *end = list.begin() + 4;
    for (const AcceleratorEntry &entry : accelerators) {
        *end++ = ',';
        *end++ = ' ';
        end = std::copy(entry.name.begin(), entry.name.end(), end);
    }
    return list;
}();

using S = Settings;
constexpr std::array table{
    Option{"tolerance", &S::tolerance, "1e-8", nullptr, "[0, 1]", false,
           "Converged means P(x) - P* <= tolerance * (P0 - P*)"},
    Option{"gradient_tolerance", &S::gradient_tolerance, "0", nullptr, "[0, inf]", false,
           "Converged also means that the gradient mapping's Euclidean norm is at most this; 0 means off"},
    Option{"step_tolerance", &S::step_tolerance, "0", nullptr, "[0, inf]", false,
           "Converged also means that the last round moved x by at most this times max(1, |x|); 0 means off"},
    Option{"max_passes", &S::max_passes, "100000", nullptr, "[0, inf]", false,
           "Limit on component gradients, in units of N"},
    Option{"time_limit", &S::time_limit, "inf", nullptr, "[0, inf]", false, "Limit on wall time, in seconds"},
    Option{"threads", &S::threads, "1", nullptr, "[0, 1024]", false, "Threads to use; 0 means all usable cores"},
    Option{"seed", &S::seed, "0", nullptr, "(-inf, inf)", true, "Seed of every random draw"},
    Option{"memory_bytes", &S::memory_bytes, "1073741824", nullptr, "[0, inf)", true,
           "Budget for each of: a copy of the data, a table of gradients, dense matrices"},
    Option{"preset", &S::preset, "default", nullptr, "default, paper", true,
           "paper takes the published constants and no additions; explicit options win"},
    Option{"basic", &S::basic, "auto", nullptr, "auto, saga, lsvrg, gradient", true, "The basic method"},
    Option{"accelerator", &S::accelerator, "auto", nullptr, accelerator_names.data(), true,
           "What proposes candidates; auto is newton, or anderson under preset paper"},
    Option{"curvature", &S::curvature, "auto", nullptr, "auto, dense", true,
           "The form of newton's model of the Hessian; dense forces a d x d matrix"},
    Option{"sampling", &S::sampling, "auto", nullptr, "auto, uniform, lipschitz", true,
           "How basic steps draw components"},
    Option{"step", &S::step, "0", nullptr, "[0, inf)", true, "The basic step size; 0 means 0.99 of its bound"},
    Option{"rho", &S::rho, "0", nullptr, "[0, 1]", true,
           "L-SVRG's chance of a refresh in each step; 0 means once an epoch"},
    Option{"basic_steps", &S::basic_steps, "0", nullptr, "[0, 1e15]", true,
           "K0, the basic steps after a refusal; 0 means one to four epochs"},
    Option{"history", &S::history, "0", "5", "[0, 1000]", true,
           "Pairs that Anderson and L-BFGS remember; 0 leaves it to them"},
    Option{"anderson_regularisation", &S::anderson_regularisation, "1e-10", "1e-6", "[0, inf)", true,
           "Ridge on Anderson's weights, relative to the sum of the squared residuals"},
    Option{"merit", &S::merit, "gamma", nullptr, "gamma, sum, max", true,
           "The residual's Gamma norm, or the sum or maximum of its latest values"},
    Option{"merit_window", &S::merit_window, "5", nullptr, "[1, 1000]", true, "How many values sum and max take in"},
    Option{"safeguard_c", &S::safeguard_c, "1e6", nullptr, "(0, inf)", true,
           "C: a candidate's merit is at most C V(z0) / (accepted + 1)^(1 + delta)"},
    Option{"safeguard_d", &S::safeguard_d, "1e30", "1e6", "(0, inf)", true,
           "D: a candidate is at most D times the merit away"},
    Option{"safeguard_delta", &S::safeguard_delta, "1e-6", nullptr, "(0, inf)", true,
           "delta, in the bound on the merit"},
};

// `range` is an interval such as "(0, inf]".
bool within(std::string_view range, double number) {
    const double low = leading_double(range.substr(1));
    const double high = leading_double(range.substr(range.find(' ') + 1));
    return (range.front() == '[' ? number >= low : number > low) &&
           (range.back() == ']' ? number <= high : number < high);
}

bool listed(std::string_view list, std::string_view choice) {
    return choice.find(',') == std::string_view::npos &&
           text(", ", list, ",").find(text(", ", choice, ",")) != std::string::npos;
}

void assign(Settings &settings, const Option &option, const char *written) {
    std::visit(
        [&]<class Type>(Type Settings::*field) {
            if constexpr (std::is_same_v<Type, std::string>)
                settings.*field = written;
            else
                settings.*field = static_cast<Type>(leading_double(written));
        },
        option.field);
}

const char *default_of(const Option &option, const Settings &settings) {
    return settings.paper() && option.paper_value != nullptr ? option.paper_value : option.default_value;
}

template <class Type>
std::string value_text(const Type &value, Digits /*digits*/) {
    return text(value);
}

std::string value_text(double value, Digits digits) {
    value += 0.0; // turns -0 into 0
    if (digits == Digits::rounded) return text(value);
    std::array<char, 32> shortest{};
    return {shortest.data(), std::to_chars(shortest.begin(), shortest.end(), value).ptr};
}

} // namespace

std::span<const Option> option_table() { return table; }

const Option &find_option(std::string_view name) {
    std::string known;
    for (const Option &option : table)
        if (option.name == name) return option;
    for (const Option &option : table) known += text(known.empty() ? "" : ", ", option.name);
    fail(HYBVR_INVALID_ARGUMENT, "there is no option \"", name.substr(0, 100), "\"; the options are ", known);
}

Options::Options() {
    settings_.preset = "default";
    apply_defaults();
}

void Options::apply_defaults() {
    for (std::size_t k = 0; k < table.size(); ++k)
        if (!given_[k]) assign(settings_, table[k], default_of(table[k], settings_));
}

void Options::set(std::string_view name, Value value) {
    const Option &option = find_option(name);
    std::visit(
        [&]<class Type, class Given>(Type Settings::*field, Given given) {
            if constexpr (std::is_same_v<Type, std::string> && std::is_same_v<Given, std::string_view>) {
                require(listed(option.allowed, given), "option ", name, " is \"", given.substr(0, 100),
                        "\"; it must be one of ", option.allowed);
                settings_.*field = given;
            } else if constexpr (std::is_same_v<Type, Given> ||
                                 (std::is_same_v<Type, double> && std::is_same_v<Given, Index>)) {
                require(within(option.allowed, static_cast<double>(given)), "option ", name, " is ", given,
                        "; it must be in ", option.allowed);
                settings_.*field = static_cast<Type>(given);
            } else {
                constexpr std::array kinds{"an integer in ", "a real number in ", "a string, one of "};
                fail(HYBVR_INVALID_ARGUMENT, "option ", name, " was given the wrong type; it takes ",
                     kinds.at(option.field.index()), option.allowed);
            }
        },
        option.field, value);
    given_[&option - table.data()] = true;
    apply_defaults();
}

std::vector<OptionValue> Options::steering(Digits digits) const {
    std::vector<OptionValue> values;
    Settings defaults;
    for (std::size_t k = 0; k < table.size(); ++k) {
        const Option &option = table[k];
        if (!option.steers) continue;
        assign(defaults, option, default_of(option, settings_));
        std::visit(
            [&](auto field) {
                values.push_back({option.name, value_text(settings_.*field, digits),
                                  replaced_[k] || settings_.*field == defaults.*field});
            },
            option.field);
    }
    return values;
}

void Options::replace_default(std::string_view name, const std::string &value) {
    const Option &option = find_option(name);
    Index integer = 0;
    std::from_chars(value.data(), value.data() + value.size(), integer);
    const std::array<Value, 3> as_each_type{integer, leading_double(value), std::string_view(value)};
    set(name, as_each_type.at(option.field.index()));
    replaced_[&option - table.data()] = true;
}

} // namespace hybvr
