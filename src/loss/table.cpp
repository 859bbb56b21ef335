#include "loss/loss.hpp"

#include "loss/built_in.hpp"
#include "support/error.hpp"

#include <cmath>

namespace hybvr {
namespace {

struct Entry {
    const char *name;
    SharedLoss (*make)(const losses::Settings &);
    double default_parameter = unknown; // `unknown` if it takes none
    bool several_outputs = false;
};

// hybvr_loss_name makes this order public, so new losses go at the end.
constexpr std::array table{
    Entry{"logistic", losses::make_logistic}, Entry{"squared", losses::make_squared},
    Entry{"poisson", losses::make_poisson},   Entry{"softmax", losses::make_softmax, unknown, true},
    Entry{"huber", losses::make_huber, 1},    Entry{"squared-hinge", losses::make_squared_hinge},
    Entry{"gamma", losses::make_gamma},       Entry{"tweedie", losses::make_tweedie, 1.5},
};

const Entry &find_entry(std::string_view name) {
    for (const Entry &entry : table)
        if (name == entry.name) return entry;
    std::string names;
    for (const Entry &entry : table) names += text(names.empty() ? "" : ", ", entry.name);
    fail(HYBVR_INVALID_ARGUMENT, "loss is \"", name.substr(0, 100), "\"; it must be one of ", names);
}

} // namespace

SharedLoss make_loss(std::string_view name, Index outputs, double parameter) {
    const Entry &entry = find_entry(name);
    require(entry.several_outputs ? outputs >= 2 : outputs == 1, "outputs is ", outputs, "; the ", name, " loss needs ",
            entry.several_outputs ? "one for each class, and at least 2" : "1");
    if (std::isnan(parameter)) return entry.make({outputs, entry.default_parameter});
    require(!std::isnan(entry.default_parameter), "the loss parameter is ", parameter, ", but the ", name,
            " loss takes none");
    return entry.make({outputs, parameter});
}

double default_loss_parameter(std::string_view name) {
    for (const Entry &entry : table)
        if (name == entry.name) return entry.default_parameter;
    return unknown;
}

const char *loss_name(Index index) { return index >= 0 && index < std::ssize(table) ? table[index].name : nullptr; }

} // namespace hybvr
