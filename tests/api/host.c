#include "host.h"

#include <sys/wait.h>
#include <unistd.h>

enum { SECONDS_BEFORE_KILL = 240 };

pid_t start_child(void) {
    fflush(NULL);
    const pid_t child = fork();
    if (child < 0) abort();
    if (child == 0) alarm(SECONDS_BEFORE_KILL);
    return child;
}

void expect_clean_exit(pid_t child) {
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child);
    EXPECT_EQUAL(status, 0);
}
