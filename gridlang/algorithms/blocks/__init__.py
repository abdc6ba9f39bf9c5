"""For days or scenarios that have integers of their own, and are independent once the investments are fixed."""
