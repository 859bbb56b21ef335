#include "scheme/checkpoint/files.hpp"

#include "support/descriptor.hpp"
#include "support/output_file.hpp"

#include <sys/stat.h>

#include <cerrno>
#include <system_error>

namespace hybvr {
namespace {

[[noreturn]] void fail_to_read_checkpoint(const std::string &path, int code) {
    fail(HYBVR_IO_ERROR, "cannot read the checkpoint \"", path, "\": ", std::generic_category().message(code));
}

} // namespace

Bytes read_file(const std::string &path) {
    // Without O_NONBLOCK, opening a pipe would wait for a writer before we could refuse it.
    const Descriptor file(path.c_str(), O_RDONLY | O_NONBLOCK);
    struct stat status {};
    if (!file || fstat(file.number(), &status) != 0) fail_to_read_checkpoint(path, errno);
    if (!S_ISREG(status.st_mode)) fail(HYBVR_IO_ERROR, "the checkpoint \"", path, "\" is not a regular file");
    Bytes contents(status.st_size);
    for (std::span rest(contents); !rest.empty();) {
        const ssize_t count = read(file.number(), rest.data(), rest.size());
        if (count > 0)
            rest = rest.subspan(count);
        else if (count == 0 || errno != EINTR)
            fail_to_read_checkpoint(path, count == 0 ? EIO : errno);
    }
    return contents;
}

void replace_file(const std::string &path, std::span<const unsigned char> contents) {
    try {
        output::write_file(path, {reinterpret_cast<const char *>(contents.data()), contents.size()},
                           output::Purpose::checkpoint);
    } catch (const output::WriteError &error) {
        fail(HYBVR_IO_ERROR, "cannot write the checkpoint \"", path, "\": ", error.what());
    }
}

} // namespace hybvr
