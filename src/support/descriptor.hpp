// An open file that closes itself.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <utility>

namespace hybvr {

class Descriptor {
  public:
    Descriptor() = default;
    // If the file does not open, the result is false and errno says why.
    Descriptor(const char *path, int flags, mode_t mode = 0)
        : number_(open(path, flags | O_CLOEXEC | O_NOCTTY, mode)) {}
    Descriptor(Descriptor &&other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor &operator=(Descriptor &&other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor() {
        if (number_ >= 0) close(number_);
    }

    explicit operator bool() const { return number_ >= 0; }
    int number() const { return number_; }

  private:
    int number_ = -1;
};

} // namespace hybvr
