// The Node-API face of the engine; lib/engine/addon.ts declares the same methods.
#include <napi.h>

#include <memory>
#include <stdexcept>

#include "binding/event_loop_notifier.h"
#include "binding/hits.h"
#include "binding/numbers.h"
#include "binding/routing.h"
#include "binding/socket_watcher.h"
#include "binding/splitter.h"
#include "engine/engine.h"

namespace esf {
namespace {

std::uint32_t toUint32(const Napi::Value& value) { return value.As<Napi::Number>().Uint32Value(); }

ChannelSettings toSettings(const Napi::Object& object) {
  const auto text = [&](const char* key) { return object.Get(key).As<Napi::String>().Utf8Value(); };
  const auto flag = [&](const char* key) { return object.Get(key).As<Napi::Boolean>().Value(); };
  ChannelSettings settings;
  settings.verify = flag("verify");
  settings.trust.opensslDefaults = flag("trustOpensslDefaults");
  settings.trust.partialChains = flag("trustPartialChains");
  settings.trust.authorities = text("authorities");
  settings.certificate = text("certificate");
  settings.key = text("key");
  settings.passphrase = text("passphrase");
  settings.trust.fingerprint = text("fingerprint");
  settings.serverName = text("serverName");
  settings.proxy = text("proxy");
  settings.connectTimeout = std::chrono::milliseconds(toUint32(object.Get("connectTimeout")));
  settings.idleTimeout = std::chrono::milliseconds(toUint32(object.Get("idleTimeout")));
  return settings;
}

class NativeEngine : public Napi::ObjectWrap<NativeEngine> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(env, "NativeEngine",
                       {
                           InstanceMethod<&NativeEngine::openChannel>("openChannel"),
                           InstanceMethod<&NativeEngine::setSigner>("setSigner"),
                           InstanceMethod<&NativeEngine::dropSigner>("dropSigner"),
                           InstanceMethod<&NativeEngine::closeChannel>("closeChannel"),
                           InstanceMethod<&NativeEngine::submit>("submit"),
                           InstanceMethod<&NativeEngine::watch>("watch"),
                           InstanceMethod<&NativeEngine::cancel>("cancel"),
                           InstanceMethod<&NativeEngine::withdraw>("withdraw"),
                           InstanceMethod<&NativeEngine::recall>("recall"),
                           InstanceMethod<&NativeEngine::acknowledge>("acknowledge"),
                           InstanceMethod<&NativeEngine::take>("take"),
                           InstanceMethod<&NativeEngine::keepAlive>("keepAlive"),
                           InstanceMethod<&NativeEngine::stop>("stop"),
                       });
  }

  explicit NativeEngine(const Napi::CallbackInfo& info)
      : ObjectWrap(info),
        running_(std::make_unique<Running>(toUint32(info[0]), info[1].As<Napi::Function>(),
                                           info[2].As<Napi::Object>())) {
    // Hooks run newest first, so the thread is joined before Node frees the notifier's function.
    napi_add_env_cleanup_hook(info.Env(), onEnvironmentExit, this);
  }
  NativeEngine(const NativeEngine&) = delete;
  NativeEngine& operator=(const NativeEngine&) = delete;
  ~NativeEngine() override { shutDown(); }

 private:
  struct Running {
    Running(std::size_t maxHandles, const Napi::Function& onReplies, const Napi::Object& resource)
        : notifier(onReplies, resource),
          engine(maxHandles, [this] { notifier.notify(); }),
          watcher(onReplies.Env(), [this] { notifier.notify(); }) {}
    EventLoopNotifier notifier;
    Engine engine;
    SocketWatcher watcher;
  };

  static void onEnvironmentExit(void* self) { static_cast<NativeEngine*>(self)->running_.reset(); }

  void shutDown() {
    if (!running_) return;
    napi_remove_env_cleanup_hook(Env(), onEnvironmentExit, this);
    running_.reset();
  }

  Running& running() {
    if (!running_) throw std::logic_error("the engine has stopped");
    return *running_;
  }

  void openChannel(const Napi::CallbackInfo& info) {
    running().engine.openChannel(toUint32(info[0]), toSettings(info[1].As<Napi::Object>()));
  }

  void setSigner(const Napi::CallbackInfo& info) {
    const auto identity = info[2].As<Napi::Object>();
    const auto text = [&](const char* key) {
      return identity.Get(key).As<Napi::String>().Utf8Value();
    };
    running().engine.setSigner(toUint32(info[0]), toUint32(info[1]),
                               {text("region"), text("service"), text("accessKeyId"),
                                text("secretAccessKey"), text("sessionToken")});
  }

  void dropSigner(const Napi::CallbackInfo& info) {
    running().engine.dropSigner(toUint32(info[0]), toUint32(info[1]));
  }

  void closeChannel(const Napi::CallbackInfo& info) {
    running().engine.closeChannel(toUint32(info[0]));
  }

  void submit(const Napi::CallbackInfo& info) {
    const auto buffer = info[0].As<Napi::Buffer<char>>();
    const std::string_view whole(buffer.Data(), buffer.Length());
    std::vector<Request> requests = unpackRequests(whole.substr(0, toUint32(info[1])));
    if (info[3].IsTypedArray() && !requests.empty()) {
      const auto body = info[3].As<Napi::Uint8Array>();
      requests.back().body.assign(reinterpret_cast<const char*>(body.Data()), body.ElementLength());
    }
    if (requests.size() == 1 && info[2].As<Napi::Boolean>().Value()) {
      running().engine.submitAlone(std::move(requests.front()));
    } else {
      running().engine.submit(std::move(requests));
    }
  }

  void watch(const Napi::CallbackInfo& /*info*/) {
    // The reply may have come while this thread was sending, of which nobody has been told.
    if (running().engine.replies().bytes() > 0) running().notifier.notify();
    running().engine.watchOrHandOver(
        [this](curl_socket_t socket) { return running().watcher.start(socket); });
  }

  void cancel(const Napi::CallbackInfo& info) {
    const auto ids = info[0].As<Napi::Uint32Array>();
    running().engine.cancel({ids.Data(), ids.Data() + ids.ElementLength()});
  }

  void withdraw(const Napi::CallbackInfo& info) {
    running().engine.withdraw(toUint32(info[0]), info[1].As<Napi::String>().Utf8Value());
  }

  void recall(const Napi::CallbackInfo& info) {
    running().engine.recall(toUint32(info[0]), toUint32(info[1]));
  }

  void acknowledge(const Napi::CallbackInfo& info) {
    running().engine.acknowledge(toUint32(info[0]), toUint32(info[1]));
  }

  Napi::Value take(const Napi::CallbackInfo& info) {
    running().watcher.stop();
    std::chrono::milliseconds patience(toUint32(info[1]));
    if (running().engine.drive(patience)) patience = {};
    ReplyQueue& replies = running().engine.replies();
    const std::string chunk = replies.take(toUint32(info[0]), patience);
    // The rest comes in a later callback, when the program has used these replies and dropped them.
    if (replies.bytes() > 0) running().notifier.notify();
    if (chunk.empty()) return info.Env().Undefined();
    // Copied, because an external buffer is freed only by an event loop that gets to run.
    return Napi::Buffer<char>::Copy(info.Env(), chunk.data(), chunk.size());
  }

  void keepAlive(const Napi::CallbackInfo& info) {
    running().notifier.keepAlive(info[0].As<Napi::Boolean>().Value());
  }

  void stop(const Napi::CallbackInfo& /*info*/) { shutDown(); }

  std::unique_ptr<Running> running_;
};

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  exports.Set("NativeEngine", NativeEngine::define(env));
  exports.Set("numberList", defineNumberList(env));
  exports.Set("Splitter", defineSplitter(env));
  exports.Set("hitLines", defineHitLines(env));
  exports.Set("checksum", defineChecksum(env));
  exports.Set("routingHash", defineRoutingHash(env));
  exports.Set("bulkRoutings", defineBulkRoutings(env));
  exports.Set("bulkLines", defineBulkLines(env));
  return exports;
}

}  // namespace
}  // namespace esf

using esf::initialise;
NODE_API_MODULE(elasticsearch_futures, initialise)
