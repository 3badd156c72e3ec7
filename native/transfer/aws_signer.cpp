#include "transfer/aws_signer.h"

#include <openssl/evp.h>
#include <openssl/sha.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <initializer_list>
#include <map>
#include <memory>
#include <stdexcept>
#include <vector>

#include "transfer/system.h"

namespace esf {
namespace {

using Digest = AwsSigner::Digest;

constexpr std::size_t kUsualLinesSize = 400;

void appendAll(std::string& out, std::initializer_list<std::string_view> parts) {
  for (const std::string_view part : parts) out += part;
}

std::string_view bytesOf(const Digest& digest) {
  return {reinterpret_cast<const char*>(digest.data()), digest.size()};
}

// Fetched once, as with EVP_sha256() OpenSSL 3 looks the algorithm up under a lock for each digest.
const EVP_MD* sha256Algorithm() {
  // It is never freed, as Node may shut OpenSSL down before static objects are destroyed.
  static const EVP_MD* const algorithm = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  return algorithm;
}

Digest sha256(std::initializer_list<std::string_view> parts, std::string_view prefix = "") {
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context(EVP_MD_CTX_new(),
                                                                        EVP_MD_CTX_free);
  const auto add = [&context](std::string_view part) {
    return EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1;
  };
  Digest digest{};
  if (!context || EVP_DigestInit_ex(context.get(), sha256Algorithm(), nullptr) != 1 ||
      !add(prefix) || !std::all_of(parts.begin(), parts.end(), add) ||
      EVP_DigestFinal_ex(context.get(), digest.data(), nullptr) != 1) {
    throw std::runtime_error("OpenSSL could not compute a SHA-256 digest");
  }
  return digest;
}

Digest hmac(std::string_view key, std::initializer_list<std::string_view> text) {
  const bool isLong = key.size() > SHA256_CBLOCK;
  const Digest shortened = isLong ? sha256({key}) : Digest{};
  if (isLong) key = bytesOf(shortened);
  const auto keyed = [key](char pad, std::initializer_list<std::string_view> parts) {
    std::array<char, SHA256_CBLOCK> block{};
    key.copy(block.data(), key.size());
    for (char& byte : block) byte = static_cast<char>(byte ^ pad);
    return sha256(parts, {block.data(), block.size()});
  };
  return keyed(0x5c, {bytesOf(keyed(0x36, text))});
}

std::string hex(const Digest& digest) {
  std::string text(2 * digest.size(), '0');
  for (std::size_t at = 0; at < text.size(); ++at) {
    text[at] = "0123456789abcdef"[(digest[at / 2] >> (at % 2 == 0 ? 4 : 0)) & 15];
  }
  return text;
}

void appendEncoded(std::string& out, char byte) {
  const auto value = static_cast<unsigned char>(byte);
  if ((value < 128 && std::isalnum(value) != 0) || byte == '-' || byte == '.' || byte == '_' ||
      byte == '~') {
    out += byte;
  } else {
    out += {'%', "0123456789ABCDEF"[value >> 4], "0123456789ABCDEF"[value & 15]};
  }
}

template <typename Visit>
void forEachPiece(std::string_view text, char separator, const Visit& visit) {
  while (!text.empty()) {
    const std::size_t end = std::min(text.find(separator), text.size());
    if (end > 0) visit(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
}

// The path as it is sent, normalised and then encoded once more.
std::string canonicalPath(std::string_view path) {
  std::string out;
  forEachPiece(path, '/', [&](std::string_view segment) {
    if (segment == "..") out.erase(std::min(out.rfind('/'), out.size()));
    if (segment == "." || segment == "..") return;
    out += '/';
    for (const char byte : segment) appendEncoded(out, byte);
  });
  return out.empty() || path.back() == '/' ? out + '/' : out;
}

// Decoded as a server decodes it, and encoded again in the one canonical way.
std::string recoded(std::string_view text) {
  std::string out;
  for (std::size_t at = 0; at < text.size(); ++at) {
    unsigned char value = text[at] == '+' ? ' ' : static_cast<unsigned char>(text[at]);
    if (value == '%' && at + 2 < text.size()) {
      std::from_chars(text.data() + at + 1, text.data() + at + 3, value, 16);
      at += 2;
    }
    appendEncoded(out, static_cast<char>(value));
  }
  return out;
}

std::string canonicalQuery(std::string_view query) {
  std::vector<std::pair<std::string, std::string>> pairs;
  forEachPiece(query, '&', [&](std::string_view pair) {
    const std::size_t equals = pair.find('=');
    pairs.emplace_back(recoded(pair.substr(0, equals)),
                       equals == std::string_view::npos ? "" : recoded(pair.substr(equals + 1)));
  });
  std::sort(pairs.begin(), pairs.end());
  std::string out;
  for (const auto& [key, value] : pairs)
    out.append(out.empty() ? "" : "&").append(key).append("=").append(value);
  return out;
}

// A run of blanks in a header's value counts as one space.
void appendCanonicalValue(std::string& out, std::string_view value) {
  bool afterBlank = false;
  for (const char byte : value) {
    const bool blank = byte == ' ' || byte == '\t';
    if (!blank || !afterBlank) out += blank ? ' ' : byte;
    afterBlank = blank;
  }
}

}  // namespace

void AwsSigner::prepareFor(std::time_t time) {
  if (std::exchange(preparedTime_, time) == time) return;
  const std::tm parts = utcOf(time);
  std::array<char, 20> stamp{};
  stamp_.assign(stamp.data(), std::strftime(stamp.data(), stamp.size(), "%Y%m%dT%H%M%SZ", &parts));
  credentialScope_ =
      stamp_.substr(0, 8) + "/" + identity_.region + "/" + identity_.service + "/aws4_request";
  std::string key = "AWS4" + identity_.secret;
  forEachPiece(credentialScope_, '/', [&](std::string_view part) {
    key_ = hmac(key, {part});
    key = bytesOf(key_);
  });
}

std::string AwsSigner::sign(std::string_view method, std::string_view url, std::string_view headers,
                            std::string_view body, std::time_t time) {
  prepareFor(time);
  const std::size_t hostStart = url.find("//") + 2;
  const std::size_t pathStart = std::min(url.find('/', hostStart), url.size());
  const std::size_t pathEnd = std::min(url.find('?', pathStart), url.size());
  const std::string bodyHash = hex(sha256({body}));
  std::string added;
  added.reserve(kUsualLinesSize + identity_.sessionToken.size());
  appendAll(added, {"x-amz-content-sha256: ", bodyHash, "\nx-amz-date: ", stamp_, "\n"});
  if (!identity_.sessionToken.empty())
    appendAll(added, {"x-amz-security-token: ", identity_.sessionToken, "\n"});

  // Only the required headers are signed, since a proxy may change the rest. Our names are in lower
  // case.
  std::map<std::string_view, std::string_view> signedHeaders{
      {"host", url.substr(hostStart, pathStart - hostStart)}};
  const auto note = [&](std::string_view line) {
    // A header with an empty value is written "name;".
    const std::string_view name = line.substr(0, line.find_first_of(":;"));
    if (name.substr(0, 6) == "x-amz-" || name == "host")
      signedHeaders[name] = line.substr(std::min(name.size() + 2, line.size()));
  };
  forEachPiece(headers, '\n', note);
  forEachPiece(added, '\n', note);
  std::string lines;
  std::string names;
  lines.reserve(added.capacity());
  for (const auto& [name, value] : signedHeaders) {
    appendAll(lines, {name, ":"});
    appendCanonicalValue(lines, value);
    lines += '\n';
    appendAll(names, {names.empty() ? "" : ";", name});
  }
  const Digest request =
      sha256({method, "\n", canonicalPath(url.substr(pathStart, pathEnd - pathStart)), "\n",
              canonicalQuery(url.substr(std::min(pathEnd + 1, url.size()))), "\n", lines, "\n",
              names, "\n", bodyHash});
  const Digest signature = hmac(
      bytesOf(key_), {"AWS4-HMAC-SHA256\n", stamp_, "\n", credentialScope_, "\n", hex(request)});
  appendAll(added,
            {"authorization: AWS4-HMAC-SHA256 Credential=", identity_.keyId, "/", credentialScope_,
             ", SignedHeaders=", names, ", Signature=", hex(signature), "\n"});
  return added;
}

}  // namespace esf
