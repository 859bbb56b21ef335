/* For tests in which the process itself is at stake: they run in a child, which must end as they expect. */
#ifndef HYBVR_TESTS_HOST_H
#define HYBVR_TESTS_HOST_H

#include "support.h"

#include <sys/types.h>

/* Forks. A child that hangs is killed after some minutes. */
pid_t start_child(void);
void expect_clean_exit(pid_t child);

#endif
