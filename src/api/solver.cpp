// A solver's options, callbacks and results.
#include "api/handles.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

constexpr std::array type_names{"an integer", "a real number", "a string"};

// Reads a field as the type that the caller asks for.
template <class Record, class Out>
void read_field(const Record &record, const Field<Record> &field, const char *name, Out *out) {
    Out &target = need(out, "out");
    std::visit(
        [&]<class Type>(Type Record::*member) {
            if constexpr (std::is_same_v<Type, std::string> && std::is_same_v<Out, const char *>)
                target = (record.*member).c_str();
            else if constexpr (std::is_same_v<Type, Out> ||
                               (std::is_same_v<Type, Index> && std::is_same_v<Out, double>))
                target = static_cast<Out>(record.*member);
            else
                fail(HYBVR_INVALID_ARGUMENT, name, " is ", type_names.at(field.index()), "; read it as one");
        },
        field);
}

template <class Out>
hybvr_status get_option(const hybvr_solver *solver, const char *name, Out *out) {
    return guard([&] { read_field(read(solver).settings(), find_option(need_text(name, "option")).field, name, out); });
}

template <class Out>
hybvr_status get_result(const hybvr_solver *solver, const char *name, Out *out) {
    return guard([&] { read_field(read(solver).results, find_result(need_text(name, "name")).field, name, out); });
}

template <class Entry>
const Entry &entry_at(std::span<const Entry> table, Index index) {
    require(index >= 0 && index < std::ssize(table), "index is ", index, "; it must be from 0 to ", table.size() - 1);
    return table[index];
}

template <class Out, class Given>
void give(Out *out, Given value) {
    if (out != nullptr) *out = static_cast<Out>(value);
}

} // namespace

hybvr_status hybvr_solver_create(hybvr_solver **out) {
    return create(out, [](hybvr_solver &handle) { handle.state->contents.handle = &handle; });
}

void hybvr_solver_destroy(hybvr_solver *solver) { delete solver; }

hybvr_status hybvr_solver_set_int(hybvr_solver *solver, const char *option, int64_t value) {
    return guard([&] { change(solver)->options.set(need_text(option, "option"), value); });
}

hybvr_status hybvr_solver_set_real(hybvr_solver *solver, const char *option, double value) {
    return guard([&] { change(solver)->options.set(need_text(option, "option"), value); });
}

hybvr_status hybvr_solver_set_string(hybvr_solver *solver, const char *option, const char *value) {
    return guard([&] { change(solver)->options.set(need_text(option, "option"), need_text(value, "value")); });
}

hybvr_status hybvr_solver_get_int(const hybvr_solver *solver, const char *option, int64_t *out) {
    return get_option(solver, option, out);
}

hybvr_status hybvr_solver_get_real(const hybvr_solver *solver, const char *option, double *out) {
    return get_option(solver, option, out);
}

hybvr_status hybvr_solver_get_string(const hybvr_solver *solver, const char *option, const char **out) {
    return get_option(solver, option, out);
}

hybvr_status hybvr_solver_result_int(const hybvr_solver *solver, const char *name, int64_t *out) {
    return get_result(solver, name, out);
}

hybvr_status hybvr_solver_result_real(const hybvr_solver *solver, const char *name, double *out) {
    return get_result(solver, name, out);
}

hybvr_status hybvr_solver_result_string(const hybvr_solver *solver, const char *name, const char **out) {
    return get_result(solver, name, out);
}

int64_t hybvr_option_count(void) { return std::ssize(option_table()); }
int64_t hybvr_result_count(void) { return std::ssize(result_table()); }

hybvr_status hybvr_option_describe(int64_t index, const char **name, int32_t *type, const char **default_value,
                                   const char **allowed, const char **help) {
    return guard([&] {
        const Option &option = entry_at(option_table(), index);
        give(name, option.name);
        give(type, HYBVR_TYPE_INT + option.field.index());
        give(default_value, option.default_value);
        give(allowed, option.allowed);
        give(help, option.help);
    });
}

hybvr_status hybvr_result_describe(int64_t index, const char **name, int32_t *type, const char **help) {
    return guard([&] {
        const Result &result = entry_at(result_table(), index);
        give(name, result.name);
        give(type, HYBVR_TYPE_INT + result.field.index());
        give(help, result.help);
    });
}

hybvr_status hybvr_solver_trace(const hybvr_solver *solver, const char *name, double *out, int64_t capacity,
                                int64_t *count) {
    return guard([&] {
        const Vector column = read(solver).trace.column(need_text(name, "name"));
        require(capacity >= 0, "capacity is ", capacity, "; it must be at least 0");
        require(capacity == 0 || out != nullptr, "out is NULL");
        need(count, "count") = std::ssize(column);
        std::copy_n(column.begin(), std::min<Index>(capacity, std::ssize(column)), out);
    });
}

hybvr_status hybvr_solver_set_progress(hybvr_solver *solver, hybvr_progress_fn function, void *user) {
    return guard([&] { change(solver)->progress = {function, user}; });
}

hybvr_status hybvr_solver_set_log(hybvr_solver *solver, hybvr_log_fn function, void *user) {
    return guard([&] { change(solver)->log = {function, user}; });
}

hybvr_status hybvr_solver_set_accelerator(hybvr_solver *solver, hybvr_accelerator_fn function, void *user) {
    return guard([&] { change(solver)->accelerator = {function, user}; });
}

hybvr_status hybvr_solver_set_merit(hybvr_solver *solver, hybvr_merit_fn function, void *user) {
    return guard([&] { change(solver)->merit = {function, user}; });
}

hybvr_status hybvr_solver_set_cancel(hybvr_solver *solver, const hybvr_cancel *token) {
    return guard([&] { change(solver)->cancel = token != nullptr ? token->flag : nullptr; });
}

hybvr_status hybvr_solver_set_checkpoint(hybvr_solver *solver, const char *path, double seconds) {
    return guard([&] {
        require(!std::isnan(seconds), "seconds is NaN");
        require(path == nullptr || *path != '\0', "path is empty; pass NULL to keep checkpoints in memory only");
        CheckpointPlan plan{path != nullptr ? path : "", seconds};
        change(solver)->checkpoint_plan = std::move(plan);
    });
}

hybvr_status hybvr_solver_checkpoint(const hybvr_solver *solver, void *buffer, int64_t capacity, int64_t *size) {
    return guard([&] {
        const Bytes &checkpoint = read(solver).checkpoint;
        require(!checkpoint.empty(),
                "the solver holds no checkpoint; call hybvr_solver_set_checkpoint before the solve");
        need(size, "size") = std::ssize(checkpoint);
        if (buffer == nullptr) return;
        require(capacity >= *size, "capacity is ", capacity, "; the checkpoint takes ", *size, " bytes");
        std::memcpy(buffer, checkpoint.data(), checkpoint.size());
    });
}
