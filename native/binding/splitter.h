#pragma once

#include <napi.h>

namespace esf {

// The class that lib/engine/splitter.ts declares.
Napi::Function defineSplitter(Napi::Env env);

}  // namespace esf
