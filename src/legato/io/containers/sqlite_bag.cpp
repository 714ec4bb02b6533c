#include <fmt/core.h>
#include <sqlite3.h>

#include "legato/io/containers/container.h"
#include "legato/io/input_file.h"
#include "legato/io/limits.h"

namespace legato::io {
namespace {

constexpr size_t kRowsInBlock = 512;

using Database = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;

class Query {
 public:
  Query(sqlite3* database, const char* text, std::initializer_list<uint64_t> arguments = {}) : database_(database) {
    if (sqlite3_prepare_v2(database, text, -1, &statement_, nullptr) != SQLITE_OK) fail();
    int index = 0;
    for (const uint64_t argument : arguments) sqlite3_bind_int64(statement_, ++index, static_cast<int64_t>(argument));
  }
  Query(const Query&) = delete;
  ~Query() { sqlite3_finalize(statement_); }

  bool next() {
    const int status = sqlite3_step(statement_);
    if (status != SQLITE_ROW && status != SQLITE_DONE) fail();
    return status == SQLITE_ROW;
  }
  int64_t number(int column) const { return sqlite3_column_int64(statement_, column); }
  std::string name(int column) const {
    const auto* text = reinterpret_cast<const char*>(sqlite3_column_text(statement_, column));
    return std::string(Bytes(text ? text : "").substr(0, kMaxNameBytes));
  }

 private:
  [[noreturn]] void fail() const { throw Malformed(sqlite3_errmsg(database_)); }

  sqlite3* database_;
  sqlite3_stmt* statement_ = nullptr;
};

/// A ROS 2 bag's .db3 file. A block is a range of row ids.
class SqliteBag final : public Container {
 public:
  explicit SqliteBag(const ContainerFile& file) : path_(file.path), name_(file.name), damage_(file.damage) {
    format = "ROS 2 SQLite bag";
    file_size_ = InputFile(path_).size();
    try {
      // Both must be real tables: a query on an SQL view might never end.
      Query tables(database(),
                   "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name IN ('topics', "
                   "'messages')");
      if (!tables.next() || tables.number(0) != 2) throw Malformed("it lacks the tables `topics` and `messages`");
      for (Query topics(database(), "SELECT id, name, type, serialization_format FROM topics"); topics.next();) {
        channels[topics.number(0)] = {topics.name(1), topics.name(2),
                                      topics.name(3) == "cdr" ? Encoding::kCdr : Encoding::kOther};
      }
    } catch (const Malformed& error) {
      reject(name_, fmt::format("this database is not a readable ROS 2 bag: {}. Check the path, or copy it again.",
                                error.what()));
    }
    // SQLite reads the missing part of a page as zeros, and reports no error.
    if (file_size_ % 512 != 0) damage_.add(name_, 0, "it is cut short");
    find_blocks();
  }

  void load(const Block& block, Contents& into) override {
    into.unpacked = false;
    into.bytes = {};
    into.entries = rows(block.position, block.position + block.length);
  }

  std::optional<std::vector<Entry>> list(const Block& block) override {
    return rows(block.position, block.position + block.length);
  }

  Bytes fetch(const Entry& entry, Buffer& into) override {
    if (entry.size > std::min(kMaxRecordBytes, file_size_ + log_size_)) {
      throw Malformed(fmt::format("it claims {} bytes, more than the file has or the limit of 1 GiB", entry.size));
    }
    sqlite3_blob* blob = nullptr;
    char* data = into.reserve(entry.size);
    const auto row = static_cast<int64_t>(entry.position);
    int status = sqlite3_blob_open(database(), "main", "messages", "data", row, 0, &blob);
    if (status == SQLITE_OK) status = sqlite3_blob_read(blob, data, static_cast<int>(entry.size), 0);
    sqlite3_blob_close(blob);
    if (status != SQLITE_OK) throw Malformed(sqlite3_errstr(status));
    return {data, entry.size};
  }

  void release() override { database_.reset(); }

 private:
  sqlite3* database() {
    if (database_) return database_.get();
    std::string uri = "file:";
    for (const char c : path_.string()) uri += fmt::format("%{:02X}", static_cast<unsigned char>(c));
    // A write-ahead log holds the newest messages. Without one, nothing need be locked or written beside the file.
    std::error_code absent;
    log_size_ = std::filesystem::file_size(path_.string() + "-wal", absent);
    if (absent) log_size_ = 0;
    if (log_size_ == 0) uri += "?immutable=1";
    sqlite3* opened = nullptr;
    const int status = sqlite3_open_v2(uri.c_str(), &opened, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    database_.reset(opened);
    if (status != SQLITE_OK) reject(name_, fmt::format("{}. Check its permissions.", sqlite3_errstr(status)));
    // With a writable schema, SQLite reads on in a file that is shorter than its header says.
    sqlite3_exec(opened, "PRAGMA writable_schema = ON; PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON",
                 nullptr, nullptr, nullptr);
    return opened;
  }

  /// Up to kRowsInBlock rows with ids from `first` to `last`; fewer if damage stops the reading.
  std::vector<Entry> rows(uint64_t first, uint64_t last) {
    std::vector<Entry> entries;
    try {
      Query query(
          database(),
          "SELECT rowid, topic_id, timestamp, length(data) FROM messages WHERE rowid BETWEEN ? AND ? ORDER BY rowid",
          {first, last});
      while (entries.size() < kRowsInBlock && query.next()) {
        const auto id = static_cast<uint64_t>(query.number(0));
        if (id < first || id > last) throw Malformed("the rows are out of order");
        entries.push_back({static_cast<uint32_t>(query.number(1)), to_stamp(query.number(2)), id,
                           static_cast<uint64_t>(query.number(3))});
        first = id + 1;
      }
    } catch (const Malformed& error) {
      damage_.add(name_, 0, fmt::format("it is cut short or damaged at message {}: {}", first, error.what()));
    }
    return entries;
  }

  void find_blocks() {
    constexpr uint64_t kLastId = uint64_t{1} << 62;
    // After damage, skip ahead in doubling steps until rows are readable again.
    for (uint64_t first = 0, jump = 1; jump < file_size_ && first < kLastId;) {
      const std::vector<Entry> entries = rows(first, kLastId);
      if (entries.empty()) {
        first += jump;
        jump *= 2;
        continue;
      }
      add_block({.position = entries[0].position, .length = entries.back().position - entries[0].position}, entries);
      first = entries.back().position + 1;
      jump = 1;
    }
    set_counts();
  }

  std::filesystem::path path_, name_;
  DamageLog& damage_;
  uint64_t file_size_ = 0, log_size_ = 0;
  Database database_{nullptr, sqlite3_close};
};

}  // namespace

std::unique_ptr<Container> open_sqlite_bag(const ContainerFile& file) { return std::make_unique<SqliteBag>(file); }

}  // namespace legato::io
