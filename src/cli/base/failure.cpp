#include "base/failure.hpp"

#include "base/text.hpp"

#include <cerrno>
#include <system_error>

namespace hybvr::cli {

void fail_io(const char *action, const std::string &path) {
    const std::string reason = std::generic_category().message(errno);
    throw Failure(join("cannot ", action, " ", printable(path), ": ", reason), HYBVR_IO_ERROR);
}

} // namespace hybvr::cli
