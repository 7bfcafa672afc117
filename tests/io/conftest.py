import openpyxl
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text, bytes, or a dict of worksheets by title, and give the path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path := path.with_suffix(".xlsx"))
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
