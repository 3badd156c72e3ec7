#include "engine/engine.h"

#include <gtest/gtest.h>

#include <cstring>
#include <map>
#include <random>

#include "test/test_server.h"

namespace esf::test {
namespace {

using namespace std::chrono_literals;

struct Outcome {
  Failure failure;
  bool sent;
  std::string body;
};

class EngineTest : public ::testing::Test {
 protected:
  void start(std::size_t maxHandles) {
    engine = std::make_unique<Engine>(maxHandles, [this] { ++notices; });
    engine->openChannel(1, {});
  }

  Request request(std::uint32_t id, const std::string& path) const {
    Request made;
    made.id = id;
    made.channel = 1;
    made.maxReplySize = 100;
    made.url = server.url + path;
    made.submitted = Clock::now();
    return made;
  }

  void collect(std::size_t total) {
    const Clock::time_point deadline = Clock::now() + 20s;
    while (outcomes.size() < total && Clock::now() < deadline) {
      unpack(engine->replies().take(total - outcomes.size(), 100ms));
    }
    ASSERT_EQ(outcomes.size(), total);
  }

  void unpack(std::string_view rest) {
    while (!rest.empty()) {
      std::array<std::uint32_t, 6> words{};
      std::memcpy(words.data(), rest.data(), sizeof words);
      const Outcome outcome{static_cast<Failure>(rest[6]), (rest[7] & 1) != 0,
                            std::string(rest.substr(sizeof words + words[4], words[5]))};
      if ((rest[7] & 8) != 0) {
        streamed[words[0]] += outcome.body;
      } else {
        EXPECT_TRUE(outcomes.emplace(words[0], outcome).second) << words[0] << " settled twice";
      }
      rest.remove_prefix(sizeof words + words[4] + words[5]);
    }
  }

  void awaitRequests(int count) const {
    for (int tries = 0; server.requests < count && tries < 5000; ++tries) {
      std::this_thread::sleep_for(1ms);
    }
  }

  TestServer server;
  std::atomic<int> notices{0};
  std::unique_ptr<Engine> engine;
  std::map<std::uint32_t, Outcome> outcomes;
  std::map<std::uint32_t, std::string> streamed;
};

TEST_F(EngineTest, AStreamPausesUntilItIsReadAndGivesUpItsSlot) {
  start(1);
  std::vector<Request> batch{request(1, "/large"), request(2, "/large"), request(3, "/plain")};
  batch[0].stream = batch[1].stream = true;
  engine->submit(std::move(batch));
  collect(1);
  EXPECT_EQ(outcomes.at(3).body, "/plain");
  EXPECT_LT(streamed[1].size(), TestServer::kLarge / 2);
  engine->cancel({2});
  for (std::size_t read = 0, tries = 0; outcomes.size() < 3 && tries < 20000; ++tries) {
    engine->acknowledge(1, streamed[1].size() - read);
    read = streamed[1].size();
    unpack(engine->replies().take(1, 1ms));
  }
  EXPECT_EQ(streamed[1].size(), TestServer::kLarge);
  EXPECT_EQ(outcomes.at(1).failure, Failure::None);
  EXPECT_EQ(outcomes.at(2).failure, Failure::Cancelled);
}

TEST_F(EngineTest, QueuedRequestsShareTheWindowAndDoNotTimeOut) {
  start(2);
  std::vector<Request> batch;
  for (std::uint32_t id = 0; id < 60; ++id) {
    batch.push_back(request(id, "/slow" + std::to_string(id)));
    batch.back().timeout = 600ms;
  }
  engine->submit(batch);
  collect(60);
  for (const auto& [id, outcome] : outcomes) EXPECT_EQ(outcome.body, "/slow" + std::to_string(id));
  EXPECT_EQ(server.connections, 2);
}

TEST_F(EngineTest, ADelayedRequestWaitsWithoutTakingASlot) {
  start(1);
  Request later = request(1, "/later");
  later.delay = 300ms;
  engine->submit({later, request(2, "/now")});
  collect(1);
  EXPECT_EQ(outcomes.count(2), 1U);
  collect(2);
  EXPECT_GE(Clock::now() - later.submitted, 300ms);
}

TEST_F(EngineTest, ARequestIsNotSentAgainWhenItsReusedConnectionDies) {
  start(1);
  Request write = request(2, "/drop");
  write.method = Method::Post;
  engine->submit({request(1, "/first"), write});
  collect(2);
  EXPECT_EQ(outcomes[2].failure, Failure::Connection);
  EXPECT_TRUE(outcomes[2].sent);
  EXPECT_EQ(server.requests, 2);
}

TEST_F(EngineTest, FailuresAreToldApart) {
  start(4);
  Request timed = request(1, "/hang");
  timed.timeout = 200ms;
  Request stray = request(3, "/");
  stray.channel = 9;
  Request local = request(4, "");
  local.url = "file:///dev/null";
  engine->submit({timed, request(2, "/" + std::string(100, 'x')), stray, local});
  collect(4);
  EXPECT_EQ(outcomes[1].failure, Failure::Timeout);
  EXPECT_EQ(outcomes[2].failure, Failure::TooLarge);
  EXPECT_EQ(outcomes[3].failure, Failure::Internal);
  EXPECT_EQ(outcomes[4].failure, Failure::Internal);
}

TEST_F(EngineTest, CancellingTellsWhetherARequestHadBeenSent) {
  start(1);
  engine->submit({request(1, "/hang"), request(2, "/queued"), request(3, "/kept")});
  awaitRequests(1);
  engine->cancel({1, 2, 99});
  collect(3);
  EXPECT_TRUE(outcomes[1].failure == Failure::Cancelled && outcomes[1].sent);
  EXPECT_TRUE(outcomes[2].failure == Failure::Cancelled && !outcomes[2].sent);
  EXPECT_EQ(outcomes[3].body, "/kept");
}

TEST_F(EngineTest, StoppingSettlesEverythingAndRefusesMore) {
  start(1);
  engine->submit({request(1, "/hang"), request(2, "/queued")});
  awaitRequests(1);
  engine->stop();
  EXPECT_GT(notices, 0);
  collect(2);
  EXPECT_THROW(engine->submit({request(3, "/")}), std::logic_error);
}

TEST_F(EngineTest, EveryRequestSettlesOnceAmidRandomCancelsAndAClosedChannel) {
  start(8);
  std::mt19937 random(7);
  const std::array paths{"/a", "/b", "/c", "/slow", "/drop", "/hang"};
  constexpr std::uint32_t kCount = 600;
  std::thread canceller([this] {
    for (std::uint32_t id = 0; id < kCount; id += 3) {
      engine->cancel({id});
      std::this_thread::sleep_for(2ms);
    }
  });
  for (std::uint32_t id = 0; id < kCount; ++id) {
    Request next = request(id, paths.at(random() % paths.size()));
    next.timeout = 20ms;
    next.delay = std::chrono::milliseconds(random() % 3 * 5);
    engine->submit({next});
  }
  canceller.join();
  engine->closeChannel(1);
  collect(kCount);
  engine->stop();
  EXPECT_TRUE(engine->replies().take(0, 0ms).empty());
}

TEST_F(EngineTest, LoneRequestsEndWhetherDrivenHandedOverOrNeglected) {
  start(4);
  std::uint32_t id = 0;
  for (int round = 0; round < 120; ++round) {
    engine->submitAlone(request(++id, "/"));
    if (round % 4 == 0) engine->drive(100ms);
    if (round % 4 == 1) engine->watchOrHandOver([](curl_socket_t) { return false; });
    if (round % 4 == 2) engine->submitAlone(request(++id, "/"));
    collect(id);
  }
  for (const auto& [key, outcome] : outcomes) EXPECT_EQ(outcome.failure, Failure::None) << key;
}

}  // namespace
}  // namespace esf::test
