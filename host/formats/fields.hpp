// One line of a text table, cut into fields.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace varclock {

// Views of the line, trimmed and without their quotes. False if a quote is not closed.
bool split_fields(std::string_view line, char delimiter, std::vector<std::string_view>& fields);
// A field as a name or a label: in UTF-8, with plain spaces, and without what a CSV adds to protect it.
std::string field_text(std::string_view field);

// A spreadsheet's #N/A is data, not a comment.
bool is_comment(std::string_view line);
std::string_view comment_text(std::string_view line);
// Also true of NaN, #DIV/0! and 1.2.3. These must not pass for headings or labels, or data would be lost.
bool was_meant_as_number(std::string_view field, char decimal_mark);

// Empty, or a word such as NaN, None or #N/A.
bool is_missing(std::string_view field);

// A spreadsheet's label for a row that sums others up, such as Total or Average. Max and SD may be names.
bool is_summary_label(std::string_view field, bool beyond_doubt = false);

}  // namespace varclock
