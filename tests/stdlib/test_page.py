from docs.stdlib_page import PAGE, page


def test_the_manual_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run `python docs/stdlib_page.py`"
