import pytest

from gftlib.files import read_costs, read_node_list, read_people

NODES = ["Jé", "010", "a,b", "#4", "Main St", "ID"]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "sites.txt").write_bytes(text.encode(encoding))
        return read_node_list(tmp_path / "sites.txt", NODES)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Jé\n010",
        "Jé\r\n\r\n 010 \r\nJé\r\n",
        "Jé, 010",
        "Jé 010",
        'Node ID;\n"Jé";\n\'010;\n',
        "# north zone\nJé\t010\n",
        "sep=;\nSites for 2026\n\nPriority;Node ID;Remarks\n1;Jé;Main St\n2;010;\n",
        'Node ID,Street\nJé,"Mill Road;\nrear gate"\n010,High Street\n',
        "Owner\tNode\n\tJé\ncity\t010\n",
    ],
)
def test_however_it_is_saved(read, text, encoding):
    assert read(text, encoding) == ["Jé", "010"]


def test_another_case_or_unicode_form(read):
    assert read("je\u0301\n０１０") == ["Jé", "010"]


def test_a_line_that_is_an_id_is_that_id(read):
    assert read('ID\n#4\na,b\nMain St\n"a,b",010') == ["ID", "#4", "a,b", "Main St", "010"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("# none yet\n", "lists no node"),
        ("Jé\n10\n", "line 2: '10' is not a node.*turned '010' into the number 10"),
        ("Site,Node\nJé,010\n", "line 1: 'Site', 'Node' may each head"),
        ("Jé\nNode ID\n010\n", "line 2: 'Node ID' is not a node"),
        ("Jé\n#REF!\n", "line 2: '#REF!' is not a node"),
        ("Je\n010\n", "line 1: 'Je' is not a node"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ValueError, match=f"sites.txt: .*{cause}"):
        read(text)


@pytest.fixture
def table(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "node,cost\nJé,1200\n010,2.5\n",
        "Quotes for 2026\n\nCost (€);Street;Node ID\n1.200,00 €;Mill Road;jé\n2,5;;'010\n;;\n",
        'Site,Node,Installed cost\nA,Jé,"$1,200"\nB,010,$2.50\nB,010,2.5\n',
        "Knoten\tKosten\nJé\t1 200 EUR\n010\t2,5\n",
    ],
)
def test_costs_however_they_are_saved(table, text, encoding):
    assert read_costs(table(text, encoding), NODES) == {"Jé": 1200, "010": 2.5}


@pytest.mark.parametrize(
    "text", ['node,cost\nJé,"1,200.5"\n010,"15,000"\n', "node;cost\nJé;1.200,5\n010;15.000\n"]
)
def test_one_cost_with_both_marks_settles_the_others(table, text):
    assert read_costs(table(text), NODES) == {"Jé": 1200.5, "010": 15000}


def test_people_are_added_up_by_node_and_a_total_is_left_out(table):
    text = 'Node,Population,Name\nJé,"1,200",\n010,0,\nJé,300,School\nTotal,1500,\n'
    with pytest.warns(UserWarning, match="line 5 is a total"):
        people = read_people(table(text), NODES)
    assert people.to_numpy().tolist() == [["Jé", 1500, "School"], ["010", 0, ""]]
    assert read_people(table("node;people\nJé;4.000\n"), NODES).iloc[0].tolist() == ["Jé", 4000, ""]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node,cost\nJé,\n", "line 2: 'Jé' is missing its cost"),
        ("node,cost\nJé,-5\n", "line 2: '-5', the cost of 'Jé', is negative"),
        ("node,cost\nJé,ask\n", "'ask', the cost of 'Jé', is not a plain number"),
        ("node;cost\nJé;1.200\n", "'1.200', the cost of 'Jé', is not a plain number"),
        ('node,cost\nJé,"1,200"\n010,2.5\n010,"2,5"\n', "'1,200', the cost of 'Jé', is not a"),
        ("node,cost\n10,5\n", "'10' is not a node.*turned '010'"),
        ("node,cost\nJé,5\nJé,6\n", "line 3: 'Jé' already has another cost"),
        ("node,capital cost,running cost\nJé,5,1\n", "may each give the cost"),
        ("Jé,5\n", "needs the columns 'node' and 'cost'"),
    ],
)
def test_a_fault_in_the_costs_is_named(table, text, cause):
    with pytest.raises(ValueError, match=f"table.csv: .*{cause}"):
        read_costs(table(text), NODES)
