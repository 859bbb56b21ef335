#include "write/output.hpp"

#include "base/failure.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <random>

namespace hybvr::cli {
namespace {

namespace fs = std::filesystem;

bool printed = false;

bool write_all(int descriptor, std::string_view text) {
    while (!text.empty()) {
        const ssize_t count = write(descriptor, text.data(), text.size());
        if (count < 0 && errno != EINTR) return false;
        if (count > 0) text.remove_prefix(count);
    }
    return true;
}

class Descriptor {
  public:
    Descriptor(const fs::path &path, int flags) : number_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {}
    Descriptor(const Descriptor &) = delete;
    Descriptor &operator=(const Descriptor &) = delete;
    ~Descriptor() {
        if (number_ >= 0) close(number_);
    }
    int get() const { return number_; }

  private:
    int number_;
};

// A new file beside the target, which is removed unless it takes the target's place.
class Draft {
  public:
    explicit Draft(const std::string &path)
        : name_(path), target_(behind_links(path)),
          draft_(target_.parent_path() / join(".hybvr-", std::hex, std::random_device()(), ".tmp")),
          file_(draft_, O_WRONLY | O_CREAT | O_EXCL) {
        if (file_.get() < 0) fail_io("write", name_);
    }
    Draft(const Draft &) = delete;
    Draft &operator=(const Draft &) = delete;
    ~Draft() { unlink(draft_.c_str()); }

    void commit(std::string_view text) {
        struct stat old {};
        if (stat(target_.c_str(), &old) == 0) fchmod(file_.get(), old.st_mode & ACCESSPERMS);
        if (!write_all(file_.get(), text) || fsync(file_.get()) != 0 || rename(draft_.c_str(), target_.c_str()) != 0)
            fail_io("write", name_);
        // Makes the new name last too, where the file system can.
        fsync(Descriptor(target_.parent_path(), O_RDONLY | O_DIRECTORY).get());
    }

  private:
    static fs::path behind_links(const std::string &path) {
        std::error_code unresolved;
        const fs::path resolved = fs::weakly_canonical(fs::absolute(path), unresolved);
        return unresolved ? fs::absolute(path) : resolved;
    }

    std::string name_;
    fs::path target_;
    fs::path draft_;
    Descriptor file_;
};

// Pipes and devices are written to, never replaced.
bool is_stream(const std::string &path) {
    std::error_code absent;
    return fs::is_other(path, absent);
}

bool is_standard_output(const std::string &path) { return path == "-" || path == "/dev/stdout"; }

} // namespace

bool has_printed() { return printed; }

void print(std::string_view text) {
    printed = true;
    if (!write_all(STDOUT_FILENO, text)) fail_io("write to", "standard output");
}

void print_message(std::string_view text) { write_all(STDERR_FILENO, text); }

void write_file(const std::string &path, std::string_view text) {
    if (is_standard_output(path)) {
        print(text);
    } else if (is_stream(path)) {
        const Descriptor stream(path, O_WRONLY);
        if (stream.get() < 0 || !write_all(stream.get(), text)) fail_io("write", path);
    } else {
        Draft(path).commit(text);
    }
}

void check_writable(const std::string &path) {
    if (path.empty() || is_standard_output(path) || is_stream(path)) return;
    if (Descriptor(path, O_WRONLY).get() < 0 && errno != ENOENT) fail_io("write", path);
    const Draft trial(path);
}

} // namespace hybvr::cli
