// Versions, names and cancel tokens.
#include "api/handles.hpp"
#include "linalg/vector.hpp"
#include "loss/table.hpp"

using namespace hybvr;

#define HYBVR_TEXT(number) #number
#define HYBVR_DOTTED(major, minor, patch) HYBVR_TEXT(major) "." HYBVR_TEXT(minor) "." HYBVR_TEXT(patch)

const char *hybvr_version(void) { return HYBVR_DOTTED(HYBVR_VERSION_MAJOR, HYBVR_VERSION_MINOR, HYBVR_VERSION_PATCH); }

int32_t hybvr_version_number(void) {
    return 10000 * HYBVR_VERSION_MAJOR + 100 * HYBVR_VERSION_MINOR + HYBVR_VERSION_PATCH;
}

const char *hybvr_simd_target(void) { return linalg::simd_target(); }
const char *hybvr_status_name(hybvr_status status) { return status_name(status); }
const char *hybvr_loss_name(int64_t index) { return loss_name(index); }

static_assert(CancelFlag::is_always_lock_free, "a signal handler may touch only lock-free atomics");

hybvr_status hybvr_cancel_create(hybvr_cancel **out) {
    return api::create(out, [](hybvr_cancel &) {});
}

void hybvr_cancel_request(hybvr_cancel *token) {
    if (token != nullptr) token->flag->store(true);
}

int32_t hybvr_cancel_requested(const hybvr_cancel *token) { return token != nullptr && token->flag->load() ? 1 : 0; }
void hybvr_cancel_destroy(hybvr_cancel *token) { delete token; }
