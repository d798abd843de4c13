"""The works that a Methods paragraph may cite.

Each has only the details that we have checked, so most lack a title. The arXiv number or the
journal's volume and page finds the rest.
"""

from dataclasses import dataclass

_ACCENTS = str.maketrans({"ü": r"{\"u}", "á": r"{\'a}"})
OTHERS = "others"


@dataclass(frozen=True)
class Reference:
    key: str
    authors: tuple[str, ...]  # family names, and perhaps OTHERS
    arxiv: str = ""
    title: str = ""
    journal: tuple[str, str, str] | None = None  # its name, the volume and the page

    def __str__(self) -> str:
        *first, last = self.authors
        names = ", ".join(first) + (" et al." if last == OTHERS else f" and {last}")
        where = "{} {}, {}".format(*self.journal) if self.journal else f"arXiv:{self.arxiv}"
        return ", ".join(filter(None, (names if first else last, self.title, where))) + "."

    def bibtex(self) -> str:
        fields = {"author": " and ".join(self.authors).translate(_ACCENTS), "title": self.title}
        if self.journal:
            fields |= dict(zip(("journal", "volume", "pages"), self.journal, strict=True))
        else:
            fields |= {"eprint": self.arxiv, "archivePrefix": "arXiv"}
            fields["howpublished"] = f"arXiv:{self.arxiv}"  # for styles that know no eprint
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{'article' if self.journal else 'misc'}{{{self.key},\n{lines}}}\n"


REFERENCES = {
    each.key: each
    for each in (
        Reference(
            "nahar",
            ("Nahar", "Upadhyaya", "Lütkenhaus"),
            "2304.09401",
            "Imperfect phase-randomisation and generalised decoy-state quantum key distribution",
        ),
        Reference("arqand", ("Arqand", "Tan"), "2502.02563"),
        Reference("kamin", ("Kamin", "Burniston", "Tan"), "2504.12248"),
        Reference("sutter", ("Sutter", "Berta", "Tomamichel"), "1604.03023"),
        Reference("curras", ("Currás-Lorenzo", OTHERS), "2210.08183"),
        Reference("dupuis", ("Dupuis",), "1410.5455"),
        Reference(
            "lim",
            ("Lim", "Curty", "Walenta", "Xu", "Zbinden"),
            journal=("Phys. Rev. A", "89", "022307"),
        ),
        Reference("rusca", ("Rusca", "Boaron", "Grünenfelder", "Martin", "Zbinden"), "1801.03443"),
        Reference("wiesemann", ("Wiesemann", OTHERS), "2405.16578"),
    )
}
