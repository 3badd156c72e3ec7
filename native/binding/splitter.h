#pragma once

#include <napi.h>

namespace esf {

// The class that lib/engine/splitter.ts declares.
Napi::Function defineSplitter(Napi::Env env);

// bulkLines(action, number, input, spans, out), as lib/engine/addon.ts declares it.
Napi::Function defineBulkLines(Napi::Env env);

}  // namespace esf
