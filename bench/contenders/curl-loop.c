// The most that libcurl can do: gets on a multi handle, whose replies are dropped unread.
//   curl-loop URL IN_FLIGHT REQUESTS
#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double seconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static size_t drop(char* data, size_t size, size_t count, void* context) {
  (void)data;
  (void)context;
  return size * count;
}

static void start(CURLM* multi, CURL* easy, const char* host, long id) {
  char url[200];
  snprintf(url, sizeof url, "%s/test/_doc/%ld", host, id % 1000);
  curl_easy_setopt(easy, CURLOPT_URL, url);
  curl_multi_add_handle(multi, easy);
}

// Returns whether all the requests succeeded.
static int run(CURLM* multi, const char* host, long requests) {
  for (long count = 0; count < requests;) {
    const long before = count;
    int left = 0;
    curl_multi_perform(multi, &left);
    for (CURLMsg* message; (message = curl_multi_info_read(multi, &left)) != NULL; ++count) {
      CURL* easy = message->easy_handle;
      if (message->data.result != CURLE_OK) return 0;
      curl_multi_remove_handle(multi, easy);
      start(multi, easy, host, count);
    }
    if (count == before) curl_multi_poll(multi, NULL, 0, 100, NULL);
  }
  return 1;
}

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const long inFlight = atol(argv[2]);
  const long requests = atol(argv[3]);
  curl_global_init(CURL_GLOBAL_DEFAULT);
  CURLM* multi = curl_multi_init();
  curl_multi_setopt(multi, CURLMOPT_MAXCONNECTS, inFlight);
  for (long id = 0; id < inFlight; ++id) {
    CURL* easy = curl_easy_init();
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, drop);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_PROXY, "");
    start(multi, easy, argv[1], id);
  }
  if (!run(multi, argv[1], requests)) return 1;
  const double cpu = seconds(CLOCK_PROCESS_CPUTIME_ID);
  const double started = seconds(CLOCK_MONOTONIC);
  if (!run(multi, argv[1], requests)) return 1;
  printf("{\"rate\":%f,\"cpu\":%f}\n", (double)requests / (seconds(CLOCK_MONOTONIC) - started),
         (seconds(CLOCK_PROCESS_CPUTIME_ID) - cpu) * 1e6 / (double)requests);
  return 0;
}
