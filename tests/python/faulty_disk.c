/* A library for LD_PRELOAD that makes the file operations under one folder fail.
 *
 * FAULT_FOLDER  the absolute path under which operations fail
 * FAULT_AT      which of those operations fails, from 1; or 0 for every one
 * FAULT_CALL    if set, only operations of this name count
 * FAULT_ERRNO   the error
 *
 * Each failure is announced on standard error. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int path_fails(const char *call, const char *path) {
    static atomic_int count;
    const char *folder = getenv("FAULT_FOLDER"), *only = getenv("FAULT_CALL");
    if (!path || strncmp(path, folder, strlen(folder)) || (only && strcmp(only, call))) return 0;
    int at = atoi(getenv("FAULT_AT"));
    if (at && ++count != at) return 0;
    fprintf(stderr, "fault in %s %s\n", call, path);
    errno = atoi(getenv("FAULT_ERRNO"));
    return 1;
}

static int file_fails(const char *call, int file) {
    char link[64], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && path_fails(call, path);
}

#define WRAP(type, name, parameters, arguments, fails, failure)                  \
    type name parameters {                                                       \
        type(*real) parameters = dlsym(RTLD_NEXT, #name);                        \
        return fails ? failure : real arguments;                                 \
    }

WRAP(int, open64, (const char *p, int flags, int mode), (p, flags, mode), path_fails("open", p), -1)
WRAP(int, rename, (const char *p, const char *to), (p, to), path_fails("rename", p), -1)
WRAP(int, unlink, (const char *p), (p), path_fails("unlink", p), -1)
WRAP(int, mkdir, (const char *p, mode_t mode), (p, mode), path_fails("mkdir", p), -1)
WRAP(DIR *, opendir, (const char *p), (p), path_fails("opendir", p), NULL)
WRAP(int, fsync, (int f), (f), file_fails("fsync", f), -1)
WRAP(ssize_t, read, (int f, void *to, size_t n), (f, to, n), file_fails("read", f), -1)
WRAP(ssize_t, write, (int f, const void *from, size_t n), (f, from, n), file_fails("write", f), -1)
WRAP(int, linkat, (int d, const char *p, int e, const char *to, int flags), (d, p, e, to, flags),
     path_fails("link", p), -1)
WRAP(int, statx, (int d, const char *p, int flags, unsigned mask, struct statx *to),
     (d, p, flags, mask, to), path_fails("stat", p), -1)
