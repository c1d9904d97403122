#!/bin/sh
# Doxygen's input filter: it puts the declarations of a header into a group named after the file.
name=$(basename "$1" .hpp)
sed -e "s|^namespace koopspec.*{\$|& /** @defgroup $name $name */ /** @addtogroup $name */ /** @{ */|" \
  -e 's|^}  // namespace koopspec.*|/** @} */ }|' "$1"
