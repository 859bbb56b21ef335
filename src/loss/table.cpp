#include "loss/table.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

using losses::Kind;

#define HYBVR_LIST_LOSS(name) &losses::name##_kind,
constexpr std::array loss_kinds{HYBVR_LOSSES(HYBVR_LIST_LOSS)};
#undef HYBVR_LIST_LOSS

const Kind *first_kind_named(std::string_view name) {
    const auto *found = std::ranges::find(loss_kinds, name, &Kind::name);
    return found != loss_kinds.end() ? *found : nullptr;
}

const Kind &find_kind(std::string_view name, Index outputs) {
    for (const Kind *kind : loss_kinds)
        if (name == kind->name && (kind->outputs_are != nullptr ? outputs >= 2 : outputs == 1)) return *kind;
    if (const Kind *kind = first_kind_named(name))
        fail(HYBVR_INVALID_ARGUMENT, "outputs is ", outputs, "; the ", name, " loss needs ",
             kind->outputs_are != nullptr ? text("one for each ", kind->outputs_are, ", and at least 2") : "1");
    std::string names;
    for (Index k = 0; loss_name(k) != nullptr; ++k) names += text(k == 0 ? "" : ", ", loss_name(k));
    fail(HYBVR_INVALID_ARGUMENT, "loss is \"", name.substr(0, 100), "\"; it must be one of ", names);
}

} // namespace

SharedLoss make_loss(std::string_view name, Index outputs, double parameter) {
    const Kind &kind = find_kind(name, outputs);
    if (std::isnan(parameter)) return kind.make({outputs, kind.default_parameter});
    require(!std::isnan(kind.default_parameter), "the loss parameter is ", parameter, ", but the ", name,
            " loss takes none");
    return kind.make({outputs, parameter});
}

double default_loss_parameter(std::string_view name) {
    const Kind *kind = first_kind_named(name);
    return kind != nullptr ? kind->default_parameter : unknown;
}

const char *loss_name(Index index) {
    for (const Kind *kind : loss_kinds)
        if (first_kind_named(kind->name) == kind && index-- == 0) return kind->name;
    return nullptr;
}

} // namespace hybvr
