// Preloaded in place of the system's resolver. It answers for two names, with loopback.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char* name, const char* port, const struct addrinfo* hints, struct addrinfo** found) {
  int (*real)(const char*, const char*, const struct addrinfo*, struct addrinfo**) = dlsym(RTLD_NEXT, "getaddrinfo");
  while (strcmp(name, "slow.test") == 0) sleep(1000);
  if (access(getenv("KNOWN_ONCE_THERE"), F_OK) != 0) return EAI_NONAME;
  return real("127.0.0.1", port, hints, found);
}
