#include "scheme/files.hpp"

#include <cerrno>
#include <cstdio>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <system_error>
#include <unistd.h>

namespace hybvr {
namespace {

struct Descriptor {
    int number;

    explicit Descriptor(int opened) : number(opened) {}
    Descriptor(const Descriptor &) = delete;
    Descriptor &operator=(const Descriptor &) = delete;
    ~Descriptor() {
        if (number >= 0) close(number);
    }
};

[[noreturn]] void fail_on(const char *action, const std::string &path, int code) {
    fail(HYBVR_IO_ERROR, "cannot ", action, " the checkpoint \"", path, "\": ", std::generic_category().message(code));
}

// Repeats a read or a write until all is done.
template <class Byte, class Call>
bool transfer_all(std::span<Byte> bytes, int descriptor, Call call) {
    while (!bytes.empty()) {
        errno = EIO;
        const ssize_t done = call(descriptor, bytes.data(), bytes.size());
        if (done <= 0 && errno != EINTR) return false;
        if (done > 0) bytes = bytes.subspan(done);
    }
    return true;
}

void require_regular(const struct stat &status, const std::string &path) {
    if (!S_ISREG(status.st_mode)) fail(HYBVR_IO_ERROR, "the checkpoint \"", path, "\" is not a regular file");
}

} // namespace

Bytes read_file(const std::string &path) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    struct stat status {};
    if (file.number < 0 || fstat(file.number, &status) != 0) fail_on("read", path, errno);
    require_regular(status, path);
    Bytes contents(status.st_size);
    if (!transfer_all(std::span(contents), file.number, read)) fail_on("read", path, errno);
    return contents;
}

void replace_file(const std::string &path, std::span<const unsigned char> contents) {
    struct stat old {};
    const bool exists = stat(path.c_str(), &old) == 0;
    if (exists) require_regular(old, path);
    // One fixed name, so that killed runs leave one stray file at most. The lock keeps two writers apart.
    const std::string partial = path + ".partial";
    const std::string directory = path.find('/') == std::string::npos ? "." : path.substr(0, path.rfind('/') + 1);
    const Descriptor file(open(partial.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666));
    if (file.number < 0) fail_on("write", path, errno);
    if (flock(file.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        fail(HYBVR_IO_ERROR, "another solve is writing the checkpoint \"", path, "\"");
    if (exists) fchmod(file.number, old.st_mode & 0777U);
    if (ftruncate(file.number, 0) != 0 || !transfer_all(contents, file.number, write) || fsync(file.number) != 0 ||
        std::rename(partial.c_str(), path.c_str()) != 0) {
        const int code = errno;
        unlink(partial.c_str());
        fail_on("write", path, code);
    }
    // Makes the new name last through a power cut, where the file system allows.
    const Descriptor folder(open(directory.c_str(), O_RDONLY | O_CLOEXEC | O_DIRECTORY));
    if (folder.number >= 0) fsync(folder.number);
}

} // namespace hybvr
