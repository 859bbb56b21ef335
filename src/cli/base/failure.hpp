// The command's exceptions. It never sets a locale, so streams write numbers the same way everywhere.
#pragma once

#include <hybvr/hybvr.h>

#include <sstream>
#include <stdexcept>
#include <string>

namespace hybvr::cli {

template <class... Parts>
std::string join(const Parts &...parts) {
    std::ostringstream out;
    (out << ... << parts);
    return out.str();
}

// Ends the command, with a message that is complete as it stands.
struct Failure : std::runtime_error {
    explicit Failure(const std::string &message, hybvr_status status = HYBVR_INVALID_ARGUMENT)
        : std::runtime_error(message), status(status) {}
    hybvr_status status;
};

// What is wrong with one value. The reader that catches it adds the file, line and column.
struct BadValue : std::runtime_error {
    using std::runtime_error::runtime_error;
};

template <class... Parts>
[[noreturn]] void fail(const Parts &...parts) {
    throw Failure(join(parts...));
}

template <class... Parts>
[[noreturn]] void reject(const Parts &...parts) {
    throw BadValue(join(parts...));
}

// Fails with "cannot ACTION PATH" and the reason in errno.
[[noreturn]] void fail_io(const char *action, const std::string &path);

} // namespace hybvr::cli
