"""DataFrames for the user. Nothing else needs pandas, so it is imported only here."""

from typing import Any


def data_frame(columns: dict[Any, Any], index: Any, index_name: str) -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install pandas") from None
    return pd.DataFrame(columns, pd.Index(index, name=index_name))
