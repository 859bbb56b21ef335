#include "read/stream/source.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

namespace hybvr::cli {
namespace {

class File final : public Source {
  public:
    explicit File(const std::string &path)
        : name_(display_name(path)), descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY)) {
        if (descriptor_ < 0) fail_io("open", name_);
        struct stat status {};
        if (fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)) size_ = static_cast<double>(status.st_size);
    }
    ~File() override { close(descriptor_); }

    std::size_t read(char *out, std::size_t capacity) override {
        ssize_t count = 0;
        while ((count = ::read(descriptor_, out, capacity)) < 0)
            if (errno != EINTR) fail_io("read", name_);
        consumed_ += static_cast<double>(count);
        return count;
    }
    double share_read() const override { return size_ > 0 ? consumed_ / size_ : 0; }

  private:
    std::string name_;
    int descriptor_;
    double size_ = 0;
    double consumed_ = 0;
};

class Memory final : public Source {
  public:
    explicit Memory(std::string_view bytes) : bytes_(bytes) {}

    std::size_t read(char *out, std::size_t capacity) override {
        const std::size_t count = bytes_.copy(out, capacity, consumed_);
        consumed_ += count;
        return count;
    }
    double share_read() const override {
        return bytes_.empty() ? 1 : static_cast<double>(consumed_) / static_cast<double>(bytes_.size());
    }

  private:
    std::string_view bytes_;
    std::size_t consumed_ = 0;
};

class Replay final : public Layer {
  public:
    Replay(std::string start, SourcePointer rest) : Layer(std::move(rest)), start_(std::move(start)) {}

    std::size_t read(char *out, std::size_t capacity) override {
        if (start_.empty()) return inner().read(out, capacity);
        const std::size_t count = start_.copy(out, capacity);
        start_.erase(0, count);
        return count;
    }

  private:
    std::string start_;
};

} // namespace

SourcePointer open_file(const std::string &path) { return std::make_unique<File>(path); }

std::string display_name(const std::string &path) { return path == "-" ? "standard input" : printable(path); }

SourcePointer open_memory(std::string_view bytes) { return std::make_unique<Memory>(bytes); }

std::string peek(SourcePointer &source, std::size_t count, std::size_t drop) {
    std::string start(count, '\0');
    std::size_t filled = 0;
    for (std::size_t got = 1; got > 0 && filled < count; filled += got)
        got = source->read(start.data() + filled, count - filled);
    start.resize(filled);
    source = std::make_unique<Replay>(start.substr(drop), std::move(source));
    return start;
}

} // namespace hybvr::cli
