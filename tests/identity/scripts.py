"""Scripts that define `f(x)`, whose result depends on the digit put in for § in them or in their modules."""

FILES = {
    "schemes.py": "GAIN = §\ndef upwind(x): return §*x",
    "src/model.py": "import src.rates\ndef rate(x): return src.rates.RATE*x",
    "src/rates.py": "RATE = §",
    "pkg/__init__.py": "",
    "pkg/a.py": "def g(x):\n from . import b\n return b.K*x",
    "pkg/b.py": "import pkg.a\nK = §",
    "by_text.py": "def two(x): return §*x\ndef call(name, x): return globals()[name](x)",
    "lazy.py": "def __getattr__(name):\n if name == 'k': return §\n raise AttributeError(name)",
}

CODE = {
    "keyword name": "def g(x, k2=0, k3=0): return x + 2*k2 + 3*k3\ndef f(x): return g(x, k§=1)",
    "star argument": "def g(*v, k=§): return k\ndef f(x): return g(x)",
    "getattr on a module": "import schemes\ndef f(x, name='upwind'): return getattr(schemes, name)(x)",
    "module as an argument": "import schemes\ndef work(m, x): return m.GAIN*x\ndef f(x): return work(schemes, x)",
    "module in a dict": "import schemes\nM = {'a': schemes}\ndef f(x): return M['a'].GAIN",
    "module in a closure": "def make():\n import schemes\n return lambda x: schemes.GAIN\nf = make()",
    "module getattr hook": "import lazy\ndef f(x): return lazy.k",
    "folder without __init__": "import src.model\ndef f(x): return src.model.rate(x)",
    "import inside": "def f(x):\n import schemes\n return schemes.upwind(x)",
    "from inside": "def f(x):\n from schemes import upwind as a, GAIN\n return a(x) + GAIN",
    "dotted import inside": "def f(x):\n import src.model as m, src.rates\n return m.rate(x) + src.rates.RATE",
    "import inside inside": "def f(x):\n def g():\n  import schemes\n  return schemes\n return g().GAIN",
    "relative import inside": "from pkg.a import g\ndef f(x): return g(x)",
    "circle of modules": "import pkg.b\ndef f(x): return vars(pkg)['b'].K",
    "globals by text": "from by_text import call\ndef f(x): return call('two', x)",
    "operator": "class V:\n def __mul__(s, o): return §*o\ndef f(x): return V()*x",
    "private name": "class V:\n __k = §\n def g(s): return s.__k\ndef f(x): return V().g()",
    "super": "class A:\n def g(s): return §\nclass B(A):\n def g(s): return super().g()\ndef f(x): return B().g()",
    "metaclass": "class M(type):\n def __call__(c): return §\nclass V(metaclass=M): pass\ndef f(x): return V()",
    "setter": "class V:\n k = property(lambda s: s.v, lambda s, v: setattr(s, 'v', §*v))\n"
    "def f(x):\n v = V(); v.k = x\n return v.k",
    "class method": "class V:\n @classmethod\n def g(c): return §\ndef f(x): return V.g()",
    "abstract class": "import abc\nclass A(abc.ABC):\n @abc.abstractmethod\n def g(s): ...\n"
    "class B(A):\n def g(s): return §\nb = B()\ndef f(x): return b.g()",
    "generic class": "import typing as t\nclass B(t.Generic[t.TypeVar('T')]):\n k = §\ndef f(x): return B.k",
    "slots": "class V:\n __slots__ = ('k',)\nv = V(); v.k = §\ndef f(x): return v.k",
    "NamedTuple": "import typing\nclass P(typing.NamedTuple):\n a: float\n def rate(s): return §*s.a\n"
    "p = P(1)\ndef f(x): return p.rate()",
    "namedtuple default": "import collections as c\nP = c.namedtuple('P', 'a', defaults=[§])\ndef f(x): return P().a",
    "namedtuple fields": "import collections\nP = collections.namedtuple('P', 'a b' if § == 2 else 'b a')\n"
    "p = P(1, 2)\ndef f(x): return p.a",
    "enum value": "import enum\nclass E(enum.Enum):\n A = §\ndef f(x): return E.A.value",
    "enum method": "import enum\nclass E(enum.IntFlag):\n A = 1\n B = 2\n def g(s): return §\n"
    "a = E.A\ndef f(x): return (a | E.B).g()",
    "enum attribute": "import enum\nE = enum.Enum('E', 'A')\nE.A.lambda_ = §\ndef f(x): return E.A.lambda_",
    "protocol": "import typing\nclass P(typing.Protocol): ...\nclass A(P):\n k = §\ndef f(x): return A().k",
    "dataclass": "import dataclasses as d\n@d.dataclass(frozen=True)\nclass P:\n a: int = 1\n"
    " b: list = d.field(default_factory=lambda: [§])\ndef f(x): return P().b[0]",
    "made dataclass": "import dataclasses as d\nP = d.make_dataclass('P', [('a', int, §)])\ndef f(x): return P().a",
    "dict subclass": "class D(dict):\n def __missing__(s, k): return §\nd = D()\ndef f(x): return d[x]",
    "float subclass": "class F(float): pass\nv = F(1); v.k = §\ndef f(x): return v.k",
    "defaultdict": "import collections\nd = collections.defaultdict(lambda: §)\ndef f(x): return d.default_factory()",
    "deque": "import collections\nd = collections.deque([§])\ndef f(x): return d[0]",
    "OrderedDict": "import collections\nd = collections.OrderedDict(a=1, b=2)\nd.move_to_end('ab'[§ - 2])\n"
    "def f(x): return [d[k] for k in d][0]",
    "first of a dict": "d = dict([('a', 1), ('b', 2)][::2*§ - 5])\ndef f(x): return next(iter(d.values()))",
    "loop over a dict": "d = [{'a': 1, 'b': 2}, dict(b=2, a=1)][§ - 2]\ndef f(x): return [d[k] for k in d][0]",
    "list or tuple": "v = [[1], (1,)][§ - 2]\ndef f(x): return isinstance(v, list)",
    "function attribute": "def g(x): return g.gain*x\ng.gain = §\ndef f(x): return g(x)",
    "swapped closures": "def make(k): return lambda: k\na, b = make(§), make(5 - §)\ndef f(x): return a() - b()",
    "shared cell": "def make():\n k = 0\n def put():\n  nonlocal k\n  k = §\n return put, lambda: k\n"
    "def f(x, pair=make()):\n pair[0]()\n return pair[1]()",
    "two lambdas on a line": "a, b = lambda x: 1, lambda x: §\nf = b",
    "recursion": "def g(n): return h(n - 1) if n else §\ndef h(n): return g(n)\ndef f(x): return g(2)",
    "cache": "import functools\n@functools.cache\ndef g(n): return g(n - 1) if n else §\ndef f(x): return g(2)",
    "cached property": "import functools\nclass V:\n @functools.cached_property\n def k(s): return §\n"
    "v = V()\ndef f(x): return v.k",
    "assigned cached property": "import functools\nclass V:\n @functools.cached_property\n def k(s): return 1\n"
    "v = V(); v.k = §\ndef f(x): return v.k",
    "decorator": "import functools\ndef scale(k):\n return lambda g: functools.wraps(g)(lambda x: k*g(x))\n"
    "@scale(§)\ndef f(x): return x",
    "library decorator": "import contextlib\n@contextlib.contextmanager\ndef g(): yield §\n"
    "def f(x):\n with g() as k: return k",
    "partial": "import functools\nf = functools.partial(lambda x, k: k*x, k=§)",
    "itemgetter": "import operator\ng = operator.itemgetter(§)\ndef f(x): return g(range(9))",
    "bound built-in": "g = {1: §}.get\ndef f(x): return g(x)",
    "f-string": "def f(x): return len(f'{x:>{§}} {x!r:>4}{[k for k in range(x)]}')",
    "set of objects": "class N: pass\nn = [N() for _ in range(5)]\nfor i, a in enumerate(n): a.k, a.all = i*§, set(n)\n"
    "a = n[0]\ndef f(x): return sum(b.k for b in a.all)",
    "which of a circle": "class N: pass\na, b = N(), N()\na.k, b.k, a.to = 1, 2, b\nb.to = [a, b][§ - 2]\n"
    "def f(x): return a.to.to.k",
    "dates, paths, patterns": "import datetime, pathlib, re, fractions\n"
    "v = datetime.date(2020, 1, §), pathlib.PurePath('a/b'), re.compile('a'), fractions.Fraction(1, 3)\n"
    "def f(x): return v[0].day",
    "sentinel": "A2, A3 = object(), object()\nmode = A§\ndef f(x): return mode is A2",
    "module alias": "import math, cmath\nm = [math, cmath][§ - 2]\ndef f(x): return m.__name__",
}

_NUMPY = "import numpy as np\n"
_PANDAS = "import pandas as pd\n"
DATA = {
    "poly1d": _NUMPY + "p = np.poly1d([§, 0])\ndef f(x): return p(x)",
    "transposed": _NUMPY + "a = np.arange(4).reshape(2, 2)\na = [a, a.T][§ - 2]\ndef f(x): return a[0, 1]",
    "end of a strided array": _NUMPY + "a = np.zeros(300_000)[::2]\na[-1] = §\ndef f(x): return a[-1]",
    "records": _NUMPY + "a = np.array([(1, §)], np.dtype('i1, g', align=True))\ndef f(x): return a[0][1]",
    "mask": _NUMPY + "a = np.ma.masked_equal([2, 3], §)\ndef f(x): return a.filled(0).sum()",
    "ufunc": _NUMPY + "g = [np.sin, np.cos][§ - 2]\ndef f(x): return g(x)",
    "vectorize": _NUMPY + "g = np.vectorize(lambda x: §*x, otypes=[float])\ndef f(x): return g(x)",
    "seed": _NUMPY + "g = np.random.default_rng(§)\ndef f(x): return g.random()",
    "Timestamp": _PANDAS + "T = pd.Timestamp('2020-01-0§')\ndef f(x): return T.day",
    "DataFrame": _PANDAS + "d = pd.DataFrame({'a': [1., §], 'b': ['p', 'q']}, ['r', 's'])\n"
    "def f(x): return d.loc['s', 'a'] + d.groupby('b').a.sum().iloc[0]",
    "time series": _PANDAS + "s = pd.Series(§, pd.date_range('2020', periods=3))\n"
    "def f(x): return s.resample('D').sum().sum() + s['2020-01-02']",
    "rows": "rows = [(1, 'a'), [§, None]]\ndef f(x): return rows[1][0]",
    "smoothing spline": "import scipy.interpolate as i\ns = i.UnivariateSpline(range(5), [0, §, 0, 0, 1])\n"
    "def f(x): return s(x)",
    "delayed": "import dask\ng = dask.delayed(lambda x: §)\ndef f(x): return g(x).compute(scheduler='sync')",
    "repeated index": _PANDAS + "d = pd.Series([§, 1], [0, 0])\ndef f(x): return d.sum()",
    "xarray": "import xarray as xr\nd = xr.Dataset({'a': ('t', [§])}, {'t': [1]})\ndef f(x): return int(d.a.loc[x])",
    "sparse": "import scipy.sparse as s\nm = s.csr_array([[§, 0]])\ndef f(x): return (m + m).max()",
    "spline": "import scipy.interpolate as i\ns = i.CubicSpline([0, 1, 2], [0, §, 0])\ndef f(x): return s(x)",
    "distribution": "import scipy.stats as s\nd = s.norm(§)\ndef f(x): return d.cdf(x) + 0*d.rvs()",
    "Normal": "import scipy.stats as s\nd = s.Normal(mu=§, sigma=1)\ndef f(x): return d.cdf(x)",
    "namesakes": "from scipy import stats\ng = [stats.skew, stats.mstats.skew][§ - 2]\ndef f(x): return g.__module__",
    "graph": "import networkx as nx\ng = nx.path_graph(§)\ndef f(x): return len(g.edges) + g.degree[0]",
    "numba": "import numba\nK = §\n@numba.njit\ndef g(x): return K*x\ndef f(x): return g(x)",
    "problem": "import netstudy as ns\n"
    "p = ns.Problem(flux=lambda u: u, edges={'a': {}}, initial=lambda x: § + 0*x, t_end=1)\n"
    "def f(x): return ns.solve(p, 1).history['a'].max()",
}


def script_and_files(script, digit):
    return script.replace("§", str(digit)), {path: text.replace("§", str(digit)) for path, text in FILES.items()}
