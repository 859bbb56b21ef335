// The threads of one solve. It borrows them from the process's pool on first use, so small problems never pay for them.
#pragma once

#include "support/types.hpp"

#include <functional>
#include <memory>

namespace hybvr {

class Workers {
  public:
    explicit Workers(Index threads); // 0 means platform::usable_cores()
    ~Workers();
    Workers(const Workers &) = delete;
    Workers &operator=(const Workers &) = delete;

    int count() const;
    // How many parts to split this many multiply-adds into, so that each is worth handing to a thread: from 1 to
    // count().
    int parts_for(double operations) const;

    // Runs task(0) on the calling thread and task(1) .. task(parts - 1) beside it, and waits for all. It
    // rethrows the exception of the lowest part. A part whose thread cannot start runs on the caller's.
    void run(int parts, const std::function<void(int)> &task);

  private:
    struct Pool;
    int count_;
    std::unique_ptr<Pool> pool_;
};

} // namespace hybvr
