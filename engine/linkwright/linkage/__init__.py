"""The editable graph: links, joints, goals and sub-linkages, and the edits that change them."""
